"""Attributes that some fits lack, and that must not stop a tool from listing the others."""

from __future__ import annotations

from typing import Any


class NotOffered(NotImplementedError, AttributeError):
    """The model does not have this attribute."""


class NotAvailable(ValueError, AttributeError):
    """The attribute cannot be given for these data."""


class optional(property):
    """A property that refuses with an AttributeError too, as ``inspect`` and ``hasattr`` expect."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        try:
            return super().__get__(instance, owner)
        except NotImplementedError as error:
            raise NotOffered(*error.args) from None
        except ValueError as error:
            raise NotAvailable(*error.args) from error
