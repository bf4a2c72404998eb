"""The sequential filter: one Gaussian state for each node and pair, updated period by period."""
