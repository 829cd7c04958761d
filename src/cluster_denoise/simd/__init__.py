"""The tools that the kernels are written with: Numba compilation and a SIMD vector type.

``jit`` has the decorators, ``vector`` the type and its lane-by-lane operations, ``horizontal`` the
operations across lanes, ``sorting`` the sorting networks, and ``routines`` other shared building
blocks. A typical kernel::

    @kernel
    def window_mean(pixels, starts, offsets, out):
        for start in starts:  # LANES pixels at a time
            total = splat(0)
            for offset in offsets:
                total += load(pixels, start + offset)
            store(out, start, total / len(offsets))

``Block`` supplies the flat arrays, the ``starts`` and the ``offsets``.
"""
