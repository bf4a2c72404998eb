"""Keywords that steer statsmodels' own numerics, which scripts pass and our methods do not need."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])

#: How statsmodels approximates derivatives.
DIFFERENCING = ("method", "complex_step", "approx_complex_step", "approx_centered")


def also_takes(*idle: str, **only: Any) -> Callable[[Method], Method]:
    """Let a method take more keywords.

    Those in ``idle`` cannot change the answer, and are dropped. Those in ``only`` would, so they
    are refused at any value but the one given, which is statsmodels' default.
    """

    def decorate(method: Method) -> Method:
        @wraps(method)
        def taking(*args: Any, **kwargs: Any) -> Any:
            for name, default in only.items():
                value = kwargs.pop(name, default)
                if value is not default and not (isinstance(value, dict) and not value):
                    raise NotImplementedError(
                        f"{method.__name__} takes statsmodels' {name} only at its default, "
                        f"{default!r}. Leave it out."
                    )
            return method(*args, **{name: x for name, x in kwargs.items() if name not in idle})

        return cast(Method, taking)

    return decorate
