"""Tools that know no physics: special functions, grids, and summaries of a density."""
