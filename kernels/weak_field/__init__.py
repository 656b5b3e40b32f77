"""The weak-field posterior, by quadrature and by interpolation."""
