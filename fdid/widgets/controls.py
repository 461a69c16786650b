"""The sliders and menus that a figure can be given."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

Options = dict[str, Any]  # From the text shown to the value passed on.


@dataclass(frozen=True)
class Slider:
    """A control that steps through ordered values.

    Parameters
    ----------
    label
        Plain text beside the slider.
    values
        The stops in the published book. With one value, the slider appears only in Jupyter.
    start
        The value shown first, one of ``values``. By default the first.
    format
        How a value is written, such as ``"{:.0%}"``.
    live
        Further stops offered in Jupyter, where no picture is drawn in advance.
    """

    label: str
    values: Sequence[float]
    _: KW_ONLY
    start: float | None = None
    format: str = "{:g}"
    live: Sequence[float] = ()

    def _options(self, live: bool) -> Options:
        # Keyed by text, so that 0.3 and 3 * 0.1 are one stop.
        stops = {self.format.format(value): value for value in self.values}
        if len(stops) < len(self.values):
            raise ValueError(f"Two stops of {self.label!r} read the same; give a finer format.")
        if live:
            stops = {self.format.format(value): value for value in self.live} | stops
        return dict(sorted(stops.items(), key=lambda stop: stop[1]))


@dataclass(frozen=True)
class Choice:
    """A menu of alternatives, such as equations or transforms.

    Parameters
    ----------
    label
        Plain text beside the menu.
    values
        The alternatives, or a mapping from the text shown to the value passed on.
    start
        The text of the alternative shown first. By default the first.
    """

    label: str
    values: Sequence[Any] | Mapping[str, Any]
    _: KW_ONLY
    start: str | None = None

    def _options(self, live: bool) -> Options:
        if isinstance(self.values, Mapping):
            return dict(self.values)
        return {str(value): value for value in self.values}


Controls = Mapping[str, Slider | Choice]
