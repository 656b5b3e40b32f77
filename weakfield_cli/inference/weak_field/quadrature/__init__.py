"""`--engine direct`: each pixel's posterior by sums over grids of its own."""
