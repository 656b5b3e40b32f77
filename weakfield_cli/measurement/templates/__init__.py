"""The shapes t_V and t_L that a profile of I implies: V = F t_V, and Q + iU = T e^(2iχ) t_L."""
