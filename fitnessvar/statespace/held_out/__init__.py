"""Out of sample: fits to the start of a network, and how well they predict the rest."""
