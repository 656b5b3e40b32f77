"""The posterior of a pixel, given the patch around it."""
