"""From a pixel's profiles to a few numbers: the fit of I, the templates, and the projection on them."""
