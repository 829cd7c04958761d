"""Keep the C library from handing each tile's arrays back to the system."""

import numpy as np

#: Just below the largest block that changes glibc's thresholds.
_BYTES = 31 << 20


def reuse_freed_arrays() -> None:
    """Free one large block, after which glibc keeps smaller ones for reuse; see mallopt(3).

    Otherwise every temporary array starts with page faults, which take a sixth of a short run. The
    block is never touched, so it costs no memory, and other C libraries ignore it.
    """
    np.empty(_BYTES, np.uint8)
