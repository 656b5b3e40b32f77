"""The weak-field solver: exact marginals of a pixel whose polarisation follows its templates."""
