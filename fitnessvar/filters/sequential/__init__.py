"""The sequential filter: one Gaussian belief for each node and pair, updated period by period."""
