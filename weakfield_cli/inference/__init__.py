"""From measurements to posteriors: the priors, and a folder for each solver."""
