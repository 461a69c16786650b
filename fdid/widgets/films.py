"""Fields that move side by side in time."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from IPython.display import HTML, display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fdid.plots.fields import image, label_scale, profile, section
from fdid.plots.style import COLOURS, STYLE, WIDTH, term_label
from fdid.widgets import markup

# More panels in a row cannot be read on a phone.
MAX_COLUMNS = 3
# A film's share of a page. Noise compresses badly, so a noisy film gives up quality to fit.
MAX_BYTES = 500_000
QUALITIES = (markup.QUALITY, 45, 25, 10)

# Runs with `this` as the button. The timer stops by itself once Jupyter has cleared the output.
PLAY_OR_PAUSE = """
const slider = this.form.querySelector('input'), stops = Number(slider.max) + 1;
const step = () => {
  if (!this.isConnected) clearInterval(this.timer);
  slider.value = (Number(slider.value) + 1) % stops;
  slider.dispatchEvent(new Event('input', {bubbles: true}));
};
clearInterval(this.timer);
this.timer = this.timer ? null : setInterval(step, 1000 * this.dataset.seconds / stops);
this.textContent = this.timer ? 'Pause' : 'Play';
"""
# Taking hold of the slider pauses the film.
PAUSE = """
const button = this.querySelector('button');
if (event.isTrusted && button.timer) button.click();
"""
# The film carries its own layout, because Jupyter does not have the book's style sheet.
LAYOUT = """<style>
.fdid-film .fdid-player { display: flex; gap: 0.8em; align-items: center; max-width: 46em }
.fdid-film .fdid-player button { flex: none; width: 5em; min-height: 2.2em; cursor: pointer }
.fdid-film .fdid-player label { display: flex; flex: 1; gap: 0.6em; align-items: center }
.fdid-film .fdid-player input { flex: 1; min-width: 0 }
.fdid-film .fdid-player output { min-width: 3em }
</style>"""


def film(
    fields: Mapping[str, xr.DataArray],
    *,
    alt: str = "",
    at: dict[str, float] | None = None,
    limits: tuple[float, float] | None = None,
    label: str = "",
    still: float | None = None,
    frames: int = 40,
    seconds: float = 4.0,
) -> None:
    """Play fields side by side, with a button to play or pause and a slider for time.

    A field of one space axis is a moving curve, and one of two is a moving image. One of three is
    cut to an image. A complex field is shown by its modulus.

    Parameters
    ----------
    fields
        For each panel's title, a field with the axis ``t``. The first sets the times. Each of the
        others is shown at its nearest sample, and is blank at times that it does not cover.
    alt
        What the film shows, for readers who cannot see it. By default, the titles.
    at
        Where to cut space axes, such as ``{"z": 0}``. By default, the middle of a third axis.
    limits
        The range of the vertical axis or of the colours, which all panels share. By default the
        axis holds every curve, and the colours span the first field's typical peak. Colours are
        red and blue if the range is centred on zero.
    label
        The text on that axis or colour bar. By default, the first field's name.
    still
        The time shown before the film is played, and in print. By default, the middle.
    frames
        The most frames to draw, spread evenly over the samples.
    seconds
        How long one showing lasts.

    Examples
    --------
    ::

        film({"Clean": u, "Noisy": fdid.add_noise(u, 1.0, seed=0)})
    """
    _check(fields)
    if frames < 2 or not seconds > 0:
        raise ValueError("A film needs frames of 2 or more, and seconds above zero.")
    if os.environ.get("FDID_WIDGETS") == "check":
        frames = min(frames, 3)
    first = next(iter(fields.values()))
    recorded = np.sort(first["t"].values)
    chosen = np.linspace(0, len(recorded) - 1, min(frames, len(recorded)))
    times = recorded[chosen.round().astype(int)]
    cuts = _cuts(first, at)
    reels = {title: _reel(u, cuts, times) for title, u in fields.items()}

    with plt.rc_context(STYLE):
        figure, artists = _stage(reels, limits, label)
        pictures = _compress(list(_shoot(figure, artists, list(reels.values()))))

    stops = _time_labels(times)
    start = len(times) // 2 if still is None else int(np.abs(times - still).argmin())
    alt = alt.rstrip(".") or f"A film of these fields: {', '.join(fields)}"
    images = [markup.image(p, f"{alt}. Time: {t}.") for p, t in zip(pictures, stops, strict=True)]
    player = (
        f'<div class="fdid-player" oninput="{escape(PAUSE)}">'
        f'<button type="button" data-seconds="{seconds:g}" onclick="{escape(PLAY_OR_PAUSE)}">'
        f"Play</button>{markup.slider('Time', stops, start)}</div>"
    )
    content = LAYOUT + markup.frames(images, start) + player
    display(HTML(markup.form(content, "fdid-widget fdid-film")))


def _check(fields: Mapping[str, xr.DataArray]) -> None:
    if not isinstance(fields, Mapping) or not fields:
        raise ValueError('Give film a title for each field, as in film({"Clean": u}).')
    first = next(iter(fields.values()))
    for title, u in fields.items():
        if not isinstance(u, xr.DataArray) or "t" not in u.indexes or u.ndim < 2:
            raise ValueError(f"{title!r} is not one field over t and space; see fdid.field.")
        if set(u.dims) != set(first.dims):
            raise ValueError(f"{title!r} has the axes {u.dims}, and the first has {first.dims}.")
    if first.sizes["t"] < 2:
        raise ValueError("The first field has a single time; a film needs two or more.")


def _cuts(u: xr.DataArray, at: dict[str, float] | None) -> dict[str, float]:
    """Return where to cut, so that one or two space axes are left."""
    space = sorted(str(axis) for axis in u.dims if axis != "t")
    if at is None:
        return {axis: float(u[axis].median()) for axis in space[2:]}
    if not set(at) <= set(space) or len(space) - len(at) not in (1, 2):
        raise ValueError(f"at= must name space axes of {space}, and leave one or two uncut.")
    return at


def _reel(u: xr.DataArray, at: dict[str, float], times: np.ndarray) -> xr.DataArray:
    """Read only the samples that are shown, with the axes in the order (t, up, across)."""
    recorded = u["t"].values
    nearest = np.abs(recorded - times[:, None]).argmin(axis=1)
    cut = section(u.isel(t=nearest), at, u.ndim - len(at)).assign_coords(t=times).compute()
    half_step = np.ptp(recorded) / max(len(recorded) - 1, 1) / 2
    covered = (cut["t"] >= recorded.min() - half_step) & (cut["t"] <= recorded.max() + half_step)
    space = sorted((str(axis) for axis in cut.dims if axis != "t"), reverse=True)
    return cut.where(covered).transpose("t", *space).sortby(space)


def _stage(
    reels: Mapping[str, xr.DataArray], limits: tuple[float, float] | None, label: str
) -> tuple[Figure, list[Any]]:
    """Draw the first frame, and return the figure with the curve or image of each panel."""
    first = next(iter(reels.values()))
    curves = first.ndim == 2
    rows = math.ceil(len(reels) / MAX_COLUMNS)
    columns = math.ceil(len(reels) / rows)
    row_height = 2.5 if curves else {1: 3.6, 2: 2.8, 3: 2.2}[columns]
    figure = Figure(figsize=(WIDTH, rows * row_height), dpi=markup.DPI, layout="compressed")
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    limits = limits or _limits(list(reels.values()))
    label = label or term_label(str(first.name or "u"))
    artists: list[Any] = []
    for ax, (title, reel) in zip(axes, reels.items(), strict=False):
        if curves:
            profile(reel.isel(t=0), ax=ax, color=COLOURS[0], linewidth=1.3)
            ax.set(ylim=limits, ylabel=label)
            ax.margins(x=0)
            artists.append(ax.lines[0])
        else:
            image(reel.isel(t=0), ax=ax, colourbar=False)
            artists.append([*ax.images, *ax.collections][0])
            artists[-1].set(clim=limits, cmap="RdBu_r" if limits[0] == -limits[1] else "viridis")
        ax.set_title(title)
        ax.label_outer()
    for ax in axes[len(reels) :]:
        ax.set_axis_off()
    if not curves:
        label_scale(figure.colorbar(artists[0], ax=axes), label)
    cuts = [name for name in first.coords if name not in first.dims and name in ("x", "y", "z")]
    if cuts:
        where = ", ".join(f"${name}$ = {float(first[name]):.3g}" for name in cuts)
        # In the middle it would read as the first line of the middle panel's title.
        figure.suptitle(f"Cut at {where}", fontsize="small", x=0.01, ha="left")
    return figure, artists


def _limits(reels: Sequence[xr.DataArray]) -> tuple[float, float]:
    """Return the range of the vertical axis for curves, or of the colours for images."""
    finite = [reel.values[np.isfinite(reel.values)] for reel in reels]
    if not finite[0].size:
        raise ValueError("The first field has no finite value to show.")
    if reels[0].ndim == 3:
        # The typical frame's peak: a tall pulse at the start would leave the rest too pale.
        peaks = abs(reels[0]).max(reels[0].dims[1:])
        peak = float(peaks.median()) or float(peaks.max()) or 1.0
        return -peak, peak
    # The rarest spikes of noise may leave the panel, so that they do not flatten the signal.
    ends = [np.quantile(values, [0.002, 0.998]) for values in finite[1:] if values.size]
    shown = np.concatenate([finite[0], *ends])
    margin = 0.05 * float(np.ptp(shown)) or 1.0
    return float(shown.min()) - margin, float(shown.max()) + margin


def _shoot(
    figure: Figure, artists: Sequence[Any], reels: Sequence[xr.DataArray]
) -> Iterator[Image.Image]:
    """Yield each frame. Axes and labels are drawn once, which makes a frame ten times cheaper."""
    canvas = FigureCanvasAgg(figure)
    for artist in artists:
        artist.set_visible(False)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    for index in range(reels[0].sizes["t"]):
        canvas.restore_region(backdrop)
        for artist, reel in zip(artists, reels, strict=True):
            update = artist.set_ydata if reel.ndim == 2 else artist.set_array
            update(reel.values[index])
            artist.set_visible(True)
            for drawn in (artist, *artist.axes.spines.values()):
                figure.draw_artist(drawn)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _compress(pictures: Sequence[Image.Image]) -> list[bytes]:
    """Encode the frames at the best quality that fits the budget, judged by the middle frame."""
    middle = pictures[len(pictures) // 2]
    fitting = (q for q in QUALITIES if len(markup.webp(middle, q)) * len(pictures) <= MAX_BYTES)
    quality = next(fitting, QUALITIES[-1])
    return [markup.webp(picture, quality) for picture in pictures]


def _time_labels(times: np.ndarray) -> list[str]:
    """Write times with just enough decimals to tell neighbours apart."""
    step = float(np.diff(times).min()) or 1.0
    decimals = max(0, math.ceil(-math.log10(step)))
    return [f"{time:.{decimals}f}" for time in times]
