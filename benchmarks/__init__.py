"""Speed and memory against their targets. Run ``python -m benchmarks`` from the checkout."""

import os

# Set before NumPy loads, so that both sides of a comparison have one thread on any machine.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
