"""What fits say in tables: the summary of one, and the comparison of several."""
