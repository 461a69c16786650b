"""What the user says about a file, checked before the file is opened."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fdid.io.errors import NEEDS
from fdid.io.names import axis_of, listing

LABELS = ("row", "column", "both", "none")
RUN = "run"

Range = tuple[float | None, float | None]


@dataclass(frozen=True)
class Options:
    """The arguments of `fdid.load`, each in one form.

    ``var`` pairs a new name (or "") with a variable. ``mentioned`` lists the fields that the
    equation's terms use; variables of those names are loaded too. ``one_frame`` says that the file
    holds a single time, as one of many files.
    """

    var: Sequence[tuple[str, str]] = ()
    stored_axes: tuple[str, ...] = ()
    steps: Mapping[str, float] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    crop: Mapping[str, Range] = field(default_factory=dict)
    labels: str | None = None
    sheet: str | None = None
    lazy: bool | None = None
    mentioned: Sequence[str] = ()
    one_frame: bool = False

    def __post_init__(self) -> None:
        for axis in self.coords:
            if not (re.fullmatch("[a-z]", axis) or axis == RUN):
                raise ValueError(f"{axis!r} is not an axis; write --coords as t=NAME or x=FILE.")
            if axis in self.steps:
                raise ValueError(f"--d{axis} and --coords both give {axis}; leave one out.")
        if RUN in (*self.coords, *self.crop) and RUN not in self.stored_axes:
            raise ValueError("No axis is called run; name it, as in --axes run,t,x.")
        if self.labels not in (None, *LABELS):
            raise ValueError(f"--labels cannot be {self.labels!r}; use {listing(LABELS, 'or')}.")
        for axis, ends in self.crop.items():
            if not isinstance(ends, tuple | list) or len(ends) != 2:
                raise ValueError(f"crop[{axis!r}] is {ends!r}; give two ends, as in (0.5, None).")

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes of one run."""
        return tuple(axis for axis in self.stored_axes if axis != RUN)

    @property
    def named(self) -> dict[str, str]:
        """The coordinates that are given as names of variables or columns."""
        return {axis: value for axis, value in self.coords.items() if isinstance(value, str)}


def axis_letters(axes: str | Sequence[str] | None) -> tuple[str, ...]:
    """Read ``"run,t,x"``, ``"tx"`` or ``["time", "x"]``."""
    if axes is None:
        return ()
    words = re.findall(r"\w+", axes) if isinstance(axes, str) else list(axes)
    words = list(words[0]) if len(words) == 1 and not axis_of(words[0]) else words
    letters = tuple(axis_of(word) or word for word in words)
    valid = all(re.fullmatch(f"[a-z]|{RUN}", letter) for letter in letters)
    complete = "t" in letters and set(letters) - {"t", RUN}
    if not valid or not complete or len(set(letters)) < len(letters):
        raise ValueError(
            f"--axes cannot be {axes!r}{f', as {NEEDS}' if valid and not complete else ''}; give t "
            "and a different letter for each direction, in the order of the array, as in t,x or "
            "run,t,x."
        )
    return letters
