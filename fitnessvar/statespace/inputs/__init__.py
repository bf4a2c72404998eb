"""Users' options, drivers and formulas, checked and turned into objects."""
