"""The package's warnings and errors, each derived from the class that users already catch."""

from __future__ import annotations

import inspect
import os
import warnings

from statsmodels.tools import sm_exceptions

_PACKAGE = os.path.dirname(__file__) + os.sep


class DataWarning(sm_exceptions.ValueWarning):
    """The input was used, but may not mean what the user thinks."""


class ConvergenceWarning(sm_exceptions.ConvergenceWarning):
    """An iteration stopped before it reached a solution."""


class ReliabilityWarning(sm_exceptions.EstimationWarning):
    """A number is undetermined, or comes from a method outside its range."""


class NotOffered(NotImplementedError, AttributeError):
    """The model does not have this attribute."""


class NotAvailable(ValueError, AttributeError):
    """The attribute cannot be given for these data."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
