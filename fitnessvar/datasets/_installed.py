"""Find a data file that another package distributes."""

from __future__ import annotations

import importlib.util
from pathlib import Path


def installed_file(module: str, name: str, reader: str, requirement: str) -> Path:
    """Give the path of a package's file, or say what ``reader`` needs installed."""
    # Finding the package, unlike importing it, runs none of its code and loads none of its data.
    spec = importlib.util.find_spec(module)
    path = Path(spec.origin).parent / name if spec and spec.origin else None
    if path is None or not path.is_file():
        raise ImportError(
            f"{reader}() reads its data from the package {module.replace('_', '-')}, which comes "
            f"with the extra 'data': pip install 'fitnessvar[data]', or pip install '{requirement}'"
        )
    return path
