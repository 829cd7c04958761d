"""Read and write image files with their metadata.

``reading`` and ``writing`` look a file's format up in ``registry``, to which each module in
``formats`` adds itself. ``staging`` makes outputs appear whole or not at all.
"""

from . import formats  # noqa: F401  (fills the registry)
