"""Finds the best Milne-Eddington atmospheres of many pixels, at each filling factor that matters."""
