"""Names for the types that the whole package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.int64]

#: One whole number for each of Z, Y and X.
Extent: TypeAlias = tuple[int, ...]
#: A position along the series axes; empty for a single image.
Frame: TypeAlias = tuple[int, ...]
#: Several frames: like a ``Frame``, but with a slice along one axis.
Frames: TypeAlias = tuple[int | slice, ...]
#: Called with (done, total).
Progress: TypeAlias = Callable[[int, int], object]
