"""The search for the signs that make a quadratic energy least."""
