"""The spatial model: a pixel's neighbours sharpen it, under a prior that is learnt from the frame."""
