"""`--engine table`: polynomials that are fitted to the direct engine, cell by cell, as pixels need them."""
