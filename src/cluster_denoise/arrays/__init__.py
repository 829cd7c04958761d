"""Images as arrays: axes, units, sampling, and the blocks that kernels read. No filter is here."""
