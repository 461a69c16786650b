"""The options of the command, and the checks that need no file."""

import argparse
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

import fdid
from fdid.derivatives import Central, Polynomial, Scheme
from fdid.io.names import listing, pairs
from fdid.io.options import LABELS, Range

_STENCIL = "width", "high_width", "stride", "degree"
_SETTINGS = {
    "identify": ("n_terms", "keep", "noise", "varying", "refine"),
    "fit": ("noise", "varying", "refine"),
    "fdi": ("n_terms", "modes", "trim", "derivative", *_STENCIL),
    "pde_find": ("n_terms", "trim", "derivative", *_STENCIL),
}
_EXAMPLES = """examples:
  fdid identify burgers.mat
  fdid identify burgers.mat --method fdi --n-terms 2
  fdid identify run1.npy run2.npy --axes t,x --dt 0.02 --dx 0.5
  fdid identify frames/ --dt 0.1 --dx 2 --dy 2
  fdid identify batch.h5 --axes run,t,x --crop run=0:9,t=0.1:
  fdid identify u=density.txt q=flow.txt --axes x,t --dt 5 --dx 20 --terms q_x
  fdid identify cells.npz --lhs u_t,v_t --terms "u,v,v^2,u_xx,v_xx" --json"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; 'fdid identify --help' lists the options.")


def _per_axis(text: str) -> int | dict[str, int]:
    try:
        return {axis: int(n) for axis, n in pairs(text)} if "=" in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 10 or t=8,x=12") from None


def _ranges(text: str) -> list[tuple[str, Range]]:
    ranges = []
    with suppress(ValueError):
        for axis, ends in pairs(text):
            low, high = (float(end) if end.strip() else None for end in ends.split(":"))
            ranges.append((axis, (low, high)))
        if ranges and all(axis for axis, _ in ranges):
            return ranges
    raise argparse.ArgumentTypeError(f"{text!r} is not like x=0.5:2 or t=10:,x=:2")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fdid", description="Find partial differential equations in noisy data.")
    parser.add_argument("--version", action="version", version=f"fdid {fdid.__version__}")
    command = parser.add_subparsers(metavar="COMMAND", required=True).add_parser(
        "identify",
        help="find the equation that the data in a file obeys",
        usage="fdid identify FILE [FILE ...] [options]",
        description="Find the equation that the data in a file obeys.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="MATLAB, NumPy, NetCDF, HDF5, Zarr, image, .xlsx or text, or a folder of frames; "
        "several are runs or frames, unless each is named as a field: u=FILE q=FILE",
    )
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "TERM"}

    add = command.add_argument_group("the equation").add_argument
    add("--method", choices=_SETTINGS, default="identify", help="the default needs no settings")
    add("--lhs", metavar="TERM", help="the left-hand side, such as u_tt; for a system, u_t,v_t")
    add("--terms", **many, help='the candidates, as in "u*u_x,u_xx"; for fit, the known terms')
    add("--keep", **many, help="terms that must be in the equation")
    add("--n-terms", type=int, metavar="N", help="how many terms the equation has")
    add("--noise", type=float, metavar="SD", help="the noise's standard deviation, if it is known")
    add(
        "--varying",
        action="append",
        metavar="[TERM=]AXIS",
        help="let any coefficient vary along an axis (x), or only some (u_x=t,u_xx=x)",
    )
    add("--refine", action="store_true", default=None, help="then fit through the solver")

    add = command.add_argument_group("reading the file").add_argument
    add("--var", action="append", metavar="NAMES", help="the field, or several: U or u=U,S")
    add("--axes", metavar="ORDER", help="the axes in the order of the stored array: x,t or run,t,x")
    for axis in "txyz":
        add(f"--d{axis}", type=float, metavar="STEP", help=f"the spacing of {axis}")
    add(
        "--coords",
        action="append",
        metavar="AXIS=NAME",
        help="an axis's variable, column or file, or its values: x=4.1,8.6,13.4",
    )
    add("--labels", choices=LABELS, help="which edges of a text matrix are coordinates")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--crop",
        type=_ranges,
        action="extend",
        metavar="AXIS=LOW:HIGH",
        help="keep this range of a coordinate, ends included: x=0.5:2,t=10:",
    )

    add = command.add_argument_group("output and workers").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--plot", type=Path, metavar="FILE", help="save the diagnostic figure (.png, .pdf, .svg)")
    add("--simulate", action="store_true", help="solve the equation, and compare it with the data")
    add("--boundary", choices=("periodic", "data"), help="for --simulate; else read from the data")
    add("--scheduler", metavar="ADDRESS", help="do the work on this Dask cluster")

    add = command.add_argument_group("settings of fdi and pde_find").add_argument
    add("--modes", type=_per_axis, metavar="K", help="fdi's cut-off: 10 (default) or t=8,x=12")
    add("--derivative", choices=("central", "polynomial"), help="differences or polynomial fits")
    add("--width", type=int, metavar="N", help="points in the stencil: 5 central, 31 polynomial")
    add("--high-width", type=int, metavar="N", help="central: points from the third derivative up")
    add("--stride", type=int, metavar="N", help="central: samples between the stencil's points")
    add("--degree", type=_per_axis, metavar="N", help="polynomial: 8 (default) or t=7,x=10")
    add("--trim", type=int, metavar="M", help="cut every term to [M-1:-M] on each axis")
    return parser


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command, and refuse what cannot work before any file is read.

    It adds ``fields`` (their files), ``sides`` (of ``--lhs``) and the method's ``settings``.
    """
    args = _parser().parse_args(argv)
    for name, words in _given(args, "terms", "keep").items():
        # These options take many words, so they also swallow a file that follows them.
        while words[1:] and Path(words[-1]).suffix and os.path.exists(_field(words[-1])[1]):
            args.files.append(words.pop())
        words[:] = [term.strip() for word in words for term in word.split(",") if term.strip()]
        if not words:
            raise ValueError(f'--{name} is empty; list terms, as in --{name} "u*u_x,u_xx".')
    args.fields = _fields(args.files)
    args.sides = [side for _, side in pairs(args.lhs or "")]
    if len(set(args.sides)) < len(args.sides):
        raise ValueError("--lhs names a side twice; name each once, as in --lhs u_t,v_t.")
    args.settings = _settings(args)
    if args.boundary and not args.simulate:
        raise ValueError("--boundary applies only to a simulation; add --simulate.")
    if (plot := args.plot) and plot.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"--plot cannot write {plot}; end the name in .png, .pdf, .svg or .jpg.")
    if plot and not plot.parent.is_dir():
        raise ValueError(f"--plot cannot write {plot}, as there is no such folder; create it.")
    return args


def _field(word: str) -> tuple[str, str]:
    """Split ``q=flow.txt`` into a field and its file. A file may have such a name itself."""
    match = re.fullmatch(r"(\w+)=(.+)", word)
    return (match[1], match[2]) if match and not os.path.exists(word) else ("", word)


def _fields(words: Sequence[str]) -> dict[str, str]:
    """Return the file of each field, or nothing if the files are runs."""
    if not words:
        raise ValueError("No file was named; name one first, as in 'fdid identify burgers.mat'.")
    fields = {name: file for name, file in map(_field, words) if name}
    if 0 < len(fields) < len(words):
        raise ValueError(
            "Either every file is named as a field of its own or none is; write them as "
            "u=density.txt q=flow.txt."
        )
    if not fields and len({Path(file).resolve() for file in words}) < len(words):
        raise ValueError("A file is named twice, which would shrink the errors; name each once.")
    return fields


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of the method, and refuse any that belong to another."""
    for name in _given(args, *chain(*_SETTINGS.values())):
        methods = [method for method, names in _SETTINGS.items() if name in names]
        if args.method not in methods:
            raise ValueError(
                f"{_flag(name)} is not a setting of the method {args.method}; leave it out, or use "
                f"--method {listing(methods, 'or')}."
            )
    if args.method == "fit" and not args.terms:
        raise ValueError('The method fit needs the terms; list them, as in --terms "u*u_x,u_xx".')
    if args.noise is not None and not 0 < args.noise < math.inf:
        raise ValueError(f"--noise is {args.noise:g}; give a positive standard deviation.")
    settings = _given(args, "terms", "keep", "n_terms", "noise", "modes", "trim")
    if args.varying:
        settings["varying"] = _varying(",".join(args.varying))
    if (stencil := _given(args, *_STENCIL)) or args.derivative:
        settings["derivative"] = _scheme(args.derivative, stencil)
    return settings


def _scheme(kind: str | None, stencil: dict[str, Any]) -> Scheme:
    kind = kind or ("polynomial" if "degree" in stencil else "central")
    for name in ("degree",) if kind == "central" else ("stride", "high_width"):
        if name in stencil:
            raise ValueError(f"{_flag(name)} does not apply to {kind} derivatives; leave it out.")
    return Central(**stencil) if kind == "central" else Polynomial(**stencil)


def _varying(text: str) -> str | dict[str, str]:
    """Read ``x`` as an axis for every term, and ``u_x=t,u_xx=x`` as one for each."""
    items = pairs(text)
    axes = {term: axis for term, axis in items if re.fullmatch("[a-z]", axis)}
    if not axes or len(axes) < len(items) or ("" in axes and len(axes) > 1):
        raise ValueError(
            f"--varying cannot be {text!r}; give one axis, as in --varying x, or one for each "
            "term, as in --varying u_x=t,u_xx=x."
        )
    return axes.get("", axes)
