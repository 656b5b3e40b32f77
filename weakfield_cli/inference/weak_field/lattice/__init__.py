"""`--engine table`: the direct kernel at the nodes of a lattice, and interpolation between them."""
