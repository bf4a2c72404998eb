"""Samples like the observed one, fits to them, and the scale of their errors."""
