"""From maps to the whole vector: the direction of the transverse field, and the Sun's own axes."""
