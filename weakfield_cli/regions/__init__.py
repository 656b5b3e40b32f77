"""The means of the field over a region, with the noise taken out."""
