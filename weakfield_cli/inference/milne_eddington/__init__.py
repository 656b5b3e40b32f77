"""The strong-field solver: a Milne-Eddington posterior for the pixels that need one."""
