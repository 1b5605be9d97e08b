"""Array types, and the conversion of what callers pass."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqmon.errors import InputError

Floats = NDArray[np.float64]
"""A NumPy array of 64-bit floats."""
Integers = NDArray[np.signedinteger[Any]]
Booleans = NDArray[np.bool_]
Numbers = Any
"""A number, a sequence, a NumPy array or a polars column."""


class ObservationError(InputError):
    """One observation cannot be used.

    The parts of the message are kept apart, so that a command can name the file's row and column instead. `name` is the
    argument, `place` counts from 0, `shown` is the value as text, and `cause` says what is wrong with it.
    """

    def __init__(self, name: str, place: int, shown: str, cause: str) -> None:
        super().__init__(name, place, shown, cause)
        self.name = name
        self.place = place
        self.shown = shown
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.name} at observation {self.place + 1} is {self.shown}: {self.cause}"


def as_floats(numbers: Numbers, name: str) -> Floats:
    """Convert a number, sequence or column to an array of floats, with NaN for a null. An error calls it `name`."""
    try:
        return np.asarray(numbers, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None


def places_where(kept: Booleans) -> slice | Integers:
    """Return the places where a mask is true: as a slice if they are consecutive, since a slice needs no copy."""
    first, count = int(kept.argmax()) if len(kept) else 0, int(np.count_nonzero(kept))
    return slice(first, first + count) if kept[first : first + count].all() else np.flatnonzero(kept)


def refuse(wrong: Booleans, numbers: Floats, name: str, cause: str) -> None:
    """Raise an `InputError` for the first of `numbers` that the mask `wrong` marks. Do nothing if it marks none.

    The message gives the argument's `name`, the observation's place if there are several, its value and the `cause`.
    """
    if not np.any(wrong):
        return
    place = int(np.flatnonzero(wrong)[0])
    number = np.broadcast_to(numbers, np.shape(wrong)).flat[place]
    shown = "missing" if np.isnan(number) else format(number, "g")
    if np.ndim(wrong):
        raise ObservationError(name, place, shown, cause)
    raise InputError(f"{name} is {shown}: {cause}")
