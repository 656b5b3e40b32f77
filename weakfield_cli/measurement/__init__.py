"""From a pixel's profiles to a few numbers with errors. No prior enters here."""
