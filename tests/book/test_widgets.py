import matplotlib.pyplot as plt
import pytest
from bs4 import BeautifulSoup

from fdid import Equation, widgets
from fdid.widgets import Choice, Slider, explore

CONTROLS = {
    "a": Slider("Height", [1, 2, 3], start=2, live=[0.5, 2.0, 9]),
    "b": Choice("Sign <b>", {"up": 1, "down": -1, "flat": 0}),
    "seed": Slider("Seed", [0], live=range(4)),
}


@pytest.fixture
def show(monkeypatch):
    """Run explore in a mode; return what it displayed and the calls that it made."""
    plt.switch_backend("agg")

    def run(mode, controls=CONTROLS, fails_at=None):
        shown, calls = [], []

        def draw(**settings):
            calls.append(tuple(settings.values()))
            if settings["a"] == fails_at:
                raise ArithmeticError("too high")
            figure = plt.figure(figsize=(0.4, 0.4))
            figure.text(0, 0, str(settings["a"]))
            return figure, f"<{settings['a']}>"

        monkeypatch.setenv("FDID_WIDGETS", mode)
        monkeypatch.setattr(widgets.exploring, "display", shown.append)
        explore(draw, alt='A "line"', **controls)
        return shown[0], calls

    plt.close("all")
    yield run
    assert plt.get_fignums() == []


def test_live_controls_recompute_and_share_nothing(show):
    (box, calls), (other, other_calls) = show("live"), show("live")
    height, sign, _, view = box.children
    assert height.options == ("0.5", "1", "2", "3", "9")
    before = view.value
    height.value = "9"
    sign.value = "down"
    assert calls == [(2, 1, 0), (9, 1, 0), (9, -1, 0)]
    assert view.value != before
    assert (other.children[-1].value, other_calls) == (before, [(2, 1, 0)])


def test_frames_hold_every_combination_and_show_the_start(show):
    html, calls = show("frames")
    form = BeautifulSoup(html.data, "html.parser")
    assert calls == [(a, b, 0) for a in (1, 2, 3) for b in (1, -1, 0)]
    assert [label.span.text for label in form("label")] == ["Height", "Sign <b>"]
    (visible,) = form.select(".fdid-frame:not([hidden])")
    assert visible.img["alt"] == 'A "line". Height: 2, Sign <b>: up.'
    assert visible.pre.text == "<2>"
    assert all(image["src"].startswith("data:image/webp") for image in form("img"))


def test_a_warning_is_left_for_the_browser_to_wrap():
    warning = "The fit leaves more than noise. " * 3 + "noise-free " * 12 + "data would show why."
    equation = Equation("u_t", {"u": 1.0}, warnings=[warning, "Short."])
    shown = BeautifulSoup(widgets.markup.remark(f"a\n  b\n{equation}"), "html.parser").text
    assert shown == f"a\n  b\n{equation.formula()}\nWarning: {warning}\nWarning: Short."
    judged = Equation("u_t", {"u": 1.0}, verdict="approximate")
    assert "\n  " in str(judged) and "\n  " not in widgets.markup.remark(str(judged))


def test_checking_draws_both_ends_of_each_live_range_with_every_choice(show):
    _, calls = show("check")
    assert calls[:-1] == [(a, b, seed) for a in (0.5, 9) for b in (1, -1, 0) for seed in (0, 3)]


@pytest.mark.parametrize(("mode", "fails_at"), [("live", 2), ("frames", 3), ("check", 9)])
def test_an_error_in_the_drawing_reaches_the_cell(show, mode, fails_at):
    with pytest.raises(ArithmeticError):
        show(mode, fails_at=fails_at)


def test_a_later_error_replaces_the_stale_picture_until_the_next_move(show):
    box, _ = show("live", fails_at=9)
    height, *_, view = box.children
    with pytest.raises(ArithmeticError):
        height.value = "9"
    assert "too high" in view.value and "<img" not in view.value
    height.value = "1"
    assert "<img" in view.value


@pytest.mark.parametrize(
    ("mode", "control", "message"),
    [
        ("film", Slider("A", [1, 2]), "FDID_WIDGETS"),
        ("live", [1, 2], "a Slider or a Choice"),
        ("live", Slider("A", []), "no values"),
        ("live", Slider("A", [1, 2], start=3), "cannot start at 3"),
        ("live", Slider("A", [0.1, 0.2], format="{:.0f}"), "finer format"),
        ("frames", Slider("A", range(61)), "61 frames"),
    ],
)
def test_bad_controls_are_explained(show, mode, control, message):
    with pytest.raises(ValueError, match=message):
        show(mode, {"a": control})
