"""TIFF: plain, BigTIFF, ImageJ and OME.

``reading`` and ``writing`` see to the pixels, and ``damage`` to files that have lost some. The
metadata is in ``imagej``, ``ome`` and ``tags``, each of which both reads and writes its part.
"""

from ...registry import Format, Writer, register
from .reading import read
from .writing import conform, holds, write

_SUFFIXES = (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf")

register(Format(_SUFFIXES, read, Writer(conform, write, holds)))
