"""Plain values that the stages hand on."""
