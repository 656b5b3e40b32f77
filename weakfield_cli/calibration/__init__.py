"""What the whole frame tells about each pixel: its flaws, the continuum and the noise."""
