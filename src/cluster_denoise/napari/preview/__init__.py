"""What the canvas shows: before, after or both, from the results or denoised on the spot."""
