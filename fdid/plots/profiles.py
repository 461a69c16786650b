"""The coefficients that vary, each with its error band."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdid.equation import Equation
from fdid.plots.style import CLEAN, method_colour, panels, term_label

Z95 = 1.96


def coefficient_profiles(
    equation: Equation, truth: Mapping[str, Callable[[np.ndarray], np.ndarray]] | None = None
) -> Figure:
    """Draw each varying coefficient along its axis, with its 95% band, in a panel of its own.

    Parameters
    ----------
    equation
        A result of ``identify`` or ``fit`` with ``varying=``.
    truth
        For any of the terms, the true coefficient as a function of the axis. It is drawn dashed.
    """
    if not equation.profiles:
        raise ValueError(
            "No coefficient of this equation varies; pass varying='x', or another axis, to "
            "identify or fit."
        )
    figure, axes = panels(len(equation.profiles), squeeze=False)
    for ax, term in zip(axes[:, 0], equation.profiles, strict=True):
        draw_profile(equation, term, ax, (truth or {}).get(term))
    # One legend above the panels hides no curve, and names each kind of line once.
    entries: dict[str, Any] = {}
    for ax in axes[:, 0]:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend([*entries.values()], [*entries], loc="outside upper center", ncols=len(entries))
    return figure


def draw_profile(
    equation: Equation, term: str, ax: Axes, truth: Callable[[np.ndarray], np.ndarray] | None = None
) -> None:
    """Draw one term's coefficient and its band."""
    profile, colour = equation.profiles[term], method_colour("identify")
    (axis,) = profile.dims
    at = profile[axis].values
    parts: list[tuple[str, Any, str]] = [("Found", np.real, "-")]
    if np.iscomplexobj(profile):
        parts = [("Real part", np.real, "-"), ("Imaginary part", np.imag, "-.")]
    for label, part, style in parts:
        values = part(profile.values)
        ax.plot(at, values, style, color=colour, label=label)
        if term in equation.profile_stderr:
            half = Z95 * equation.profile_stderr[term].values
            band = values - half, values + half
            ax.fill_between(at, *band, color=colour, alpha=0.25, linewidth=0, label="95% band")
        if truth:
            true = np.broadcast_to(part(truth(at)), at.shape)
            ax.plot(at, true, "--", color=CLEAN, linewidth=1.2, label="True")
    ax.set(xlabel=f"${axis}$", ylabel=f"Coefficient of {term_label(term)}")
