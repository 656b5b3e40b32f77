"""Figures. Only this package needs matplotlib."""
