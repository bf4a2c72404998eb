"""Import an optional package, or name the extra that installs it."""

from __future__ import annotations

import importlib
from typing import Any


def require(package: str, extra: str, purpose: str) -> Any:
    """Return the imported package."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {package}, which comes with the extra '{extra}': "
            f"pip install 'fitnessvar[{extra}]'."
        ) from error
