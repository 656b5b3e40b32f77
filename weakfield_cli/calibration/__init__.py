"""What the whole frame tells about each pixel: the continuum and the noise."""
