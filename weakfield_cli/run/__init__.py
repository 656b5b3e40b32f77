"""The stages in order: for a cube, for one profile, and for a batch of files."""
