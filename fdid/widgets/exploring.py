"""A figure that is drawn again whenever one of its controls moves."""

import itertools
import os
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import HTML, display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from PIL import Image

from fdid.widgets import markup
from fdid.widgets.controls import Choice, Controls, Slider

MAX_FRAMES = 60
# A parser remembers its formulae. With one each, every frame would typeset the same labels again.
FORMULAE = MathTextParser("path")

Draw = Callable[..., Figure | tuple[Figure, str]]
Settings = Mapping[str, str]  # The text of the option at which each control stands.


def explore(draw: Draw, /, *, alt: str, **controls: Slider | Choice) -> None:
    """Show a figure with controls that change it.

    Parameters
    ----------
    draw
        Takes one keyword for each control and returns a new figure, or a figure and a line of
        text to print beneath it.
    alt
        What the figure shows, for readers who cannot see it. The settings are appended.
    **controls
        A :class:`Slider` or :class:`Choice` for each keyword of ``draw``. The book draws every
        combination of their values, of which there may be 60 at most.

    Examples
    --------
    ::

        def draw(noise):
            noisy = fdid.add_noise(u, noise, seed=0)
            return fdid.plots.image(noisy).figure

        slider = Slider("Noise", [0, 0.5, 1], format="{:.0%}")
        explore(draw, alt="The noisy field", noise=slider)
    """
    mode = os.environ.get("FDID_WIDGETS", "live")
    if mode not in ("live", "frames", "check"):
        raise ValueError(f"FDID_WIDGETS is {mode!r}; set it to live, frames or check.")
    if not controls or not all(isinstance(c, Slider | Choice) for c in controls.values()):
        raise ValueError("Give explore a Slider or a Choice for each keyword of the function.")
    start = {name: _start(control) for name, control in controls.items()}
    options = {name: control._options(live=mode != "frames") for name, control in controls.items()}
    # A control with one stop is not shown, so the description of the picture leaves it out.
    shown = {name: control for name, control in controls.items() if len(options[name]) > 1}

    def picture(settings: Settings) -> str:
        said = ", ".join(f"{control.label}: {settings[name]}" for name, control in shown.items())
        result = draw(**{name: options[name][text] for name, text in settings.items()})
        return _picture(result, f"{alt.rstrip('.')}. {said}." if said else alt)

    if mode == "frames":
        display(HTML(_frames(picture, controls, start)))
        return
    if mode == "check":
        for corner in itertools.product(*map(_extremes, controls.values())):
            picture(dict(zip(controls, corner, strict=True)))
    display(_live(picture, controls, start))


def _start(control: Slider | Choice) -> str:
    """Return the text of the option that a control shows first."""
    texts = list(control._options(live=False))
    if not texts:
        raise ValueError(f"The control {control.label!r} has no values; give it at least one.")
    if control.start is None:
        return texts[0]
    text = control.format.format(control.start) if isinstance(control, Slider) else control.start
    if text not in texts:
        raise ValueError(f"{control.label!r} cannot start at {text}; choose one of {texts}.")
    return text


def _extremes(control: Slider | Choice) -> list[str]:
    """Return both ends of a slider, or all of a menu."""
    texts = list(control._options(live=True))
    return [texts[0], texts[-1]] if isinstance(control, Slider) and texts[2:] else texts


def _picture(result: Figure | tuple[Figure, str], alt: str) -> str:
    """Turn what a drawing function returned into self-contained HTML."""
    figure, text = result if isinstance(result, tuple) else (result, "")
    if not isinstance(figure, Figure):
        raise ValueError("The function given to explore must return a Figure or (Figure, text).")
    plt.close(figure)
    # savefig would draw the figure twice, the first time only to lay it out.
    figure.set_dpi(markup.DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.get_renderer().mathtext_parser = FORMULAE
    canvas.draw()
    compressed = markup.webp(Image.fromarray(np.asarray(canvas.buffer_rgba())))
    return markup.image(compressed, alt) + markup.remark(str(text))


def _live(picture: Callable[..., str], controls: Controls, start: Settings) -> Any:
    """Build ipywidgets that redraw the picture."""
    inputs = {}
    for name, control in controls.items():
        shared = {
            "options": list(control._options(live=True)),
            "value": start[name],
            "description": control.label,
            "style": {"description_width": "11em"},
            "layout": {"width": "32em", "max_width": "95%"},
        }
        if isinstance(control, Slider):
            inputs[name] = ipywidgets.SelectionSlider(continuous_update=False, **shared)
        else:
            inputs[name] = ipywidgets.Dropdown(**shared)

    def current() -> str:
        return picture({name: widget.value for name, widget in inputs.items()})

    # Drawn outside any callback, where ipywidgets would swallow an error.
    view = ipywidgets.HTML(current())

    def redraw(change: object) -> None:
        try:
            view.value = current()
        except Exception as error:
            # The old picture must not stand beside the new settings.
            view.value = f'<p role="alert">{escape(f"{type(error).__name__}: {error}")}</p>'
            raise

    for widget in inputs.values():
        widget.observe(redraw, names="value")
    return ipywidgets.VBox([*inputs.values(), view])


def _frames(picture: Callable[..., str], controls: Controls, start: Settings) -> str:
    """Build an HTML form that holds every picture and shows one at a time."""
    texts = {name: list(control._options(live=False)) for name, control in controls.items()}
    grid = [dict(zip(texts, row, strict=True)) for row in itertools.product(*texts.values())]
    if len(grid) > MAX_FRAMES:
        raise ValueError(
            f"These controls need {len(grid)} frames and the limit is {MAX_FRAMES}; "
            "move some of a slider's values to its live= list."
        )
    inputs = ""
    for name, control in controls.items():
        if len(texts[name]) > 1:
            write = markup.slider if isinstance(control, Slider) else markup.menu
            inputs += write(control.label, texts[name], texts[name].index(start[name]))
    frames = markup.frames([picture(settings) for settings in grid], grid.index(dict(start)))
    return markup.form(inputs + frames)
