"""The path under which `BootstrapResults` was first documented, and which old pickles name."""

from ..diagnostics.bootstrap_results import BootstrapResults

__all__ = ["BootstrapResults"]
