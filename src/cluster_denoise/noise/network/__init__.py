"""A small network that tells noise from picture, learnt from simulated instruments.

``tokens`` describes blocks of 16x16 pixels, and ``model`` reads from them each block's noise level,
its own doubt, and the noise's spectrum. The repository's ``training`` makes the weights.
"""
