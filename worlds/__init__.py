"""What the tests and the benchmarks share: simulated worlds, exact answers, a local cluster."""
