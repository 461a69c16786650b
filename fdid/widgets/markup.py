"""HTML that holds pictures drawn in advance and shows one at a time, with no kernel."""

import base64
import io
import json
import re
from collections.abc import Sequence
from html import escape

from PIL import Image

# Sharp at the width of the page, and about 10 kB a picture.
DPI = 115
QUALITY = 70

# Runs with `this` as the form, so no two widgets on a page share a name or any state.
SHOW_FRAME = """
let index = 0;
for (const control of this.querySelectorAll('[data-stops]')) {
  const stops = JSON.parse(control.dataset.stops), stop = Number(control.value);
  index = index * stops.length + stop;
  if (control.type === 'range') {
    control.nextElementSibling.textContent = stops[stop];
    control.setAttribute('aria-valuetext', stops[stop]);
  }
}
this.querySelectorAll('.fdid-frame').forEach((frame, i) => { frame.hidden = i !== index; });
"""


def webp(picture: Image.Image, quality: int = QUALITY) -> bytes:
    """Compress a picture."""
    encoded = io.BytesIO()
    picture.save(encoded, "webp", quality=quality, method=2)
    return encoded.getvalue()


def image(compressed: bytes, alt: str) -> str:
    """Embed a picture. It is decoded as it is shown, or a film would flicker."""
    source = "data:image/webp;base64," + base64.b64encode(compressed).decode()
    return f'<img src="{source}" alt="{escape(alt)}" decoding="sync" style="max-width:100%">'


def remark(text: str) -> str:
    """Set text under a picture, to be wrapped by the browser."""
    if not text:
        return ""
    # An equation wraps its verdict and warnings for a terminal. Wrapped again they would be ragged.
    text = re.sub(r"^(Verdict|Warning): .*(\n  .*)+", _unwrapped, text, flags=re.MULTILINE)
    return f'<pre style="white-space:pre-wrap;line-height:1.4">{escape(text)}</pre>'


def slider(label: str, stops: Sequence[str], start: int) -> str:
    """Write a slider that shows the text of its stop."""
    text = escape(stops[start])
    field = (
        f'<input type="range" min="0" max="{len(stops) - 1}" value="{start}" '
        f'aria-valuetext="{text}" {_stops(stops)}><output>{text}</output>'
    )
    return _labelled(label, field)


def menu(label: str, stops: Sequence[str], start: int) -> str:
    """Write a drop-down menu."""
    items = "".join(
        f'<option value="{i}"{" selected" if i == start else ""}>{escape(text)}</option>'
        for i, text in enumerate(stops)
    )
    return _labelled(label, f"<select {_stops(stops)}>{items}</select>")


def frames(pictures: Sequence[str], start: int) -> str:
    """Hold a picture for each combination of stops, with the last control varying fastest."""
    return "".join(
        f'<div class="fdid-frame"{"" if i == start else " hidden"}>{picture}</div>'
        for i, picture in enumerate(pictures)
    )


def form(content: str, classes: str = "fdid-widget") -> str:
    """Tie controls to their frames."""
    script = escape(SHOW_FRAME)
    return f'<form class="{classes}" autocomplete="off" oninput="{script}">{content}</form>'


def _unwrapped(paragraph: re.Match[str]) -> str:
    rejoined = re.sub(r"(?<=\w-)\n +", "", paragraph[0])
    return re.sub(r"\n +", " ", rejoined)


def _stops(stops: Sequence[str]) -> str:
    return f'data-stops="{escape(json.dumps(list(stops)))}"'


def _labelled(label: str, field: str) -> str:
    return f"<label><span>{escape(label)}</span>{field}</label>"
