"""Pictures of how well a method did: support for each term, and error against noise."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator
from numpy.typing import ArrayLike

from fdid.plots.style import COLOURS, FALSE, NOISY, TRUE, axes_or_new, known_colour, term_label

LINES = ("-", "--", ":", "-.")


def support_rates(
    rates: Mapping[str, float],
    true: Collection[str] | None = None,
    *,
    ax: Axes | None = None,
    title: str = "",
    ylabel: str = "support rate $Q$",
) -> Axes:
    """Draw one bar for each candidate term.

    Parameters
    ----------
    rates
        The height of each term's bar, such as ``Equation.support_rates``.
    true
        The terms of the true equation, if known. They are blue and the others hatched orange.
    ax
        Where to draw. By default, in a new figure. A whole library needs the page's width.
    title
        Text above the bars.
    ylabel
        What the heights are.
    """
    if missing := sorted(set(true or ()) - set(rates)):
        raise ValueError(f"The true terms {missing} have no bar; spell them as in {list(rates)}.")
    ax = axes_or_new(ax)
    bars = ax.bar(range(len(rates)), list(rates.values()), color=NOISY)
    if true is not None:
        right: dict[str, Any] = {"facecolor": TRUE, "edgecolor": "white", "linewidth": 0}
        wrong = {**right, "facecolor": FALSE, "hatch": "///"}
        for term, bar in zip(rates, bars, strict=True):
            bar.set(**(right if term in true else wrong))
        ax.legend(handles=[Patch(label="true term", **right), Patch(label="false term", **wrong)])
    labels = [term_label(term) for term in rates]
    ax.set_xticks(range(len(rates)), labels, rotation=90 if len(rates) > 6 else 0)
    ax.set(ylabel=ylabel, title=title, xlim=(-0.7, len(rates) - 0.3))
    return ax


def error_against_noise(
    levels: Sequence[float],
    errors: Mapping[str, ArrayLike],
    *,
    ax: Axes | None = None,
    title: str = "",
    ylabel: str = "mean relative error",
) -> Axes:
    """Plot errors against the noise level, both as percentages on logarithmic scales.

    Parameters
    ----------
    levels
        The noise levels, where 1.0 is 100%. They may include zero.
    errors
        For each curve's name, its errors as fractions: shape ``(levels,)``, or
        ``(levels, seeds)`` for the mean in a band of one standard error. A name that
        holds a method's takes its `method_colour`, dashed if the method comes again.
    ax
        Where to draw. By default, in a new figure.
    title
        Text above the curves.
    ylabel
        What the errors are.
    """
    ax = axes_or_new(ax)
    for (name, values), look in zip(errors.items(), _looks(list(errors)), strict=True):
        trials = np.asarray(values, dtype=float)
        if trials.shape[:1] != (len(levels),):
            raise ValueError(f"{name!r} has shape {trials.shape}; give one row per noise level.")
        trials = trials.reshape(len(levels), -1)
        mean, seeds = trials.mean(axis=1), trials.shape[1]
        (curve,) = ax.plot(levels, mean, label=name, **look)
        if seeds > 1:
            spread = trials.std(axis=1, ddof=1) / np.sqrt(seeds)
            band = (mean - spread, mean + spread)
            ax.fill_between(levels, *band, color=curve.get_color(), alpha=0.2, linewidth=0)
    if min(levels) > 0:
        ax.set_xscale("log")
    else:
        lowest = min((level for level in levels if level > 0), default=1)
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(lowest)), linscale=0.5)
        ax.set_xlim(0, 1.2 * max(levels) or 1)
    ax.set(yscale="log", xlabel=r"noise level $\alpha$", ylabel=ylabel, title=title)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(_percent))
        if _is_short(axis):
            axis.set_minor_locator(LogLocator(subs=(2, 3, 5)))
            axis.set_minor_formatter(FuncFormatter(partial(_percent_while_short, axis)))
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def _looks(names: Sequence[str]) -> list[dict[str, Any]]:
    """Give each curve its method's colour or a spare one, a line style and a marker."""
    known = [known_colour(name) for name in names]
    spare = cycle([colour for colour in COLOURS if colour not in known])
    colours = [colour or next(spare) for colour in known]
    looks = []
    for index, (colour, marker) in enumerate(zip(colours, cycle("os^Dv<>"))):
        line = LINES[colours[:index].count(colour) % len(LINES)]
        looks.append({"color": colour, "linestyle": line, "marker": marker})
    return looks


def _percent(value: float, position: int) -> str:
    return f"{100 * value:g}%"


def _is_short(axis: Axis) -> bool:
    """Say whether a logarithmic axis has too few decades to read the scale from them alone."""
    low, high = axis.get_view_interval()
    return bool(low > 0 and high < 30 * low)


def _percent_while_short(axis: Axis, value: float, position: int) -> str:
    """Label a minor tick, unless the caller has since widened the axis and would crowd it."""
    return _percent(value, position) if _is_short(axis) else ""
