"""Shocks: as users write them, read against a scenario's nodes, and carried through time."""

from .extremes import check_size, warn_if_runaway
from .interventions import shock_size
from .reading import each, read_shock, require_present
from .shock import Shock, arms_of, carry

__all__ = [
    "Shock",
    "arms_of",
    "carry",
    "check_size",
    "each",
    "read_shock",
    "require_present",
    "shock_size",
    "warn_if_runaway",
]
