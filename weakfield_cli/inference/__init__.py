"""From a checked cube to maps: calibration, templates, posteriors and flags."""
