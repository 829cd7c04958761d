"""TIFF: plain, BigTIFF, ImageJ and OME.

``reading`` and ``writing`` see to the pixels, and ``damage`` to files that have lost some. The
metadata is in ``imagej``, ``ome`` and ``tags``, each of which both reads and writes its part.
``opening`` finds the metadata that lies elsewhere.
``file_sets`` knows which files an OME data set spans.
"""

from ...registry import Format, Writer, register
from .file_sets import files_of_series
from .opening import linked
from .reading import read
from .writing import conform, holds, write

__all__ = ["TIFF", "files_of_series"]

_ENDINGS = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
_SUFFIXES = (*(".ome" + ending for ending in _ENDINGS), *_ENDINGS)

TIFF = register(Format(_SUFFIXES, read, Writer(conform, write, holds), linked=linked))
