"""The responses to a shock to each node or fitness, in order of size."""
