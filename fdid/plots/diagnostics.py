"""The evidence behind a discovered equation, in one figure."""

import math
import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fdid.equation import Equation
from fdid.plots.profiles import draw_profile
from fdid.plots.scores import support_rates
from fdid.plots.style import CLEAN, COLOURS, NOISY, WIDTH

MOST_BARS = 24
KEPT = COLOURS[2]


def diagnostics(eq: Equation) -> Figure:
    """Draw the evidence behind an equation. ``eq.plot()`` does the same.

    The figure has the field's spectrum along each axis, with the noise floor and the modes that
    were kept; the support rates, with the selected terms in green; and the size of each row's
    residual, in units of the error expected of that row, with a map of where it lies. A result of
    ``fdi`` or ``pde_find`` has no model of its noise, so it gets the support rates alone. Any
    coefficient that varies comes first, with its 95% band.

    Parameters
    ----------
    eq
        A result of ``identify``, ``fit``, ``fdi`` or ``pde_find``.
    """
    if eq.diagnostics is None and not eq.support_rates and not eq.profiles:
        raise ValueError(
            "This equation has no support rates or diagnostics to draw; plot one that identify, "
            "fit, fdi or pde_find returned."
        )
    axes = [] if eq.diagnostics is None else list(eq.diagnostics.spectra)
    # There are two columns. A panel that is named in both is as wide as the page.
    layout = [[f"profile of {term}"] * 2 for term in eq.profiles]
    layout += [[axes[i], axes[min(i + 1, len(axes) - 1)]] for i in range(0, len(axes), 2)]
    if eq.support_rates:
        layout += [["support", "support"]]
    if eq.diagnostics is not None:
        layout += [["residual", "residual"], ["map", "map"]]
    title = _title(eq)
    height = 0.7 + 0.2 * len(title) + 2.2 * len(layout)
    figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle("\n".join(title), fontsize=10)
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for term in eq.profiles:
        draw_profile(eq, term, panels[f"profile of {term}"])
        panels[f"profile of {term}"].legend(fontsize=9)
    if eq.support_rates:
        _support(eq, panels["support"])
    if eq.diagnostics is not None:
        for axis in axes:
            _spectrum(eq, axis, panels[axis])
        panels[axes[0]].legend(fontsize=9, loc="upper right")
        _residuals(eq, panels["residual"])
        _map(eq, panels["map"])
    return figure


def _title(eq: Equation) -> list[str]:
    # Lines break between terms, never inside one.
    text = eq.formula().replace(" ", "\xa0").replace("\xa0+", " +").replace("\xa0-", " -")
    lines = textwrap.wrap(text, 68, break_on_hyphens=False)
    if count := len(eq.warnings):
        lines.append(f"{count} warning{'s' * (count > 1)}: read before use")
    return lines


def _spectrum(eq: Equation, axis: str, ax: Axes) -> None:
    power, kept = eq.diagnostics.spectra[axis], eq.diagnostics.kept[axis]
    floor = (eq.noise or 0) ** 2
    ax.plot(np.arange(len(power)) / 2, power, color=COLOURS[0], linewidth=1.2)
    level = eq.diagnostics.levels[axis]
    ax.plot(np.arange(len(level)) / 2, level, "--", color=CLEAN, linewidth=1, label="noise floor")
    ax.axvspan(0, kept, color=KEPT, alpha=0.2, linewidth=0, label="kept")
    # Show enough of the floor to judge it by, without squeezing the signal against the axis.
    last = min((len(power) - 1) / 2, max(4 * kept, 20))
    ax.set(xlabel=f"mode $k_{axis}$", ylabel="power", xlim=(0, last))
    if power.max() > 0:
        low = max(min(floor, power.min()), 1e-16 * power.max())
        ax.set(ylim=(low / 3, 5 * max(power.max(), floor)), yscale="log")


def _support(eq: Equation, ax: Axes) -> None:
    rates = eq.support_rates
    ranked = sorted(rates, key=lambda term: (term not in eq.coefficients, -rates[term]))
    chosen = set(ranked[: max(MOST_BARS, len(eq.coefficients))])
    shown = {term: rate for term, rate in rates.items() if term in chosen}
    support_rates(shown, ax=ax)
    for term, bar, label in zip(shown, ax.patches, ax.get_xticklabels(), strict=True):
        if term in eq.coefficients:
            bar.set(facecolor=KEPT, edgecolor=CLEAN)
            # A selected term may have too little support for its bar to show.
            label.set_bbox({"facecolor": KEPT, "alpha": 0.25, "linewidth": 0, "pad": 1})
    keys = [
        Patch(facecolor=KEPT, edgecolor=CLEAN, label="selected"),
        Patch(facecolor=NOISY, label="left out"),
    ]
    ax.legend(handles=keys, ncols=2, fontsize=9, loc="upper right")
    ax.set_ylim(0, 1.3 * np.nanmax([*shown.values(), 0.01]))
    if len(shown) < len(rates):
        ax.set_title(f"{len(shown)} of {len(rates)} candidates", fontsize=10)


def _residuals(eq: Equation, ax: Axes) -> None:
    found = eq.diagnostics
    sizes = np.abs(found.residuals)
    # The squared size of a standard complex Gaussian is exponential, with mean 1.
    limit = math.sqrt(math.log(100))
    ax.plot(found.modes, sizes, ".", color=COLOURS[0], markersize=3, alpha=0.6)
    ax.axhline(limit, color=CLEAN, linestyle="--", linewidth=1, label="99% of noise is below")
    ax.set(
        xlabel="distance of the row from zero frequency, in modes",
        ylabel="residual / expected",
        ylim=(0, 1.3 * max(sizes.max(), limit)),
    )
    verdict = "explained" if found.explained else "not explained"
    ax.set_title(f"{len(sizes)} rows, misfit {found.misfit:.3g} per row: {verdict}", fontsize=10)
    ax.legend(fontsize=9, loc="upper right")


def _map(eq: Equation, ax: Axes) -> None:
    """The misfit on the two axes along which it is most uneven, averaged over any others."""
    misfit = eq.diagnostics.map
    unevenness = {a: float(misfit.mean(set(misfit.dims) - {a}).max()) for a in misfit.dims}
    even = sorted(misfit.dims, key=unevenness.__getitem__)[:-2]
    plane = misfit.mean(even)
    up, across = plane.dims
    # Noise alone reaches about 10 somewhere, so a scale that high keeps it pale.
    top = max(float(plane.max()), 10)
    mesh = ax.pcolormesh(plane[across], plane[up], plane, cmap="Purples", vmin=0, vmax=top)
    ax.figure.colorbar(mesh, ax=ax, label="misfit", location="bottom", shrink=0.5)
    ax.set(xlabel=f"${across}$", ylabel=f"${up}$")
    ax.set_title("where the misfit lies", fontsize=10)
