"""What the path filters supply to a fit: their objective, starts and information."""
