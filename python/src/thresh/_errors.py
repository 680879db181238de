"""The package's exceptions and warnings."""

from collections.abc import Mapping


class OptimalityWarning(UserWarning):
    """A result is usable, but it has not converged or is not certified optimal."""

    __module__ = "thresh"


class ArgumentTypeError(ValueError, TypeError):
    """An argument is of the wrong type. Like any bad argument, it is a ValueError."""


class Fault(ValueError):
    """Go refused the data or a parameter.

    ``kind`` is one of those in the bridge's failure.go. ``places`` numbers the
    vectors that the fault is about, by their role.
    """

    def __init__(
        self, message: str, kind: str = "value", places: Mapping[str, int] | None = None
    ) -> None:
        super().__init__(message)
        self.kind = kind
        self.places = dict(places or {})
