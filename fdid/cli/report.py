"""Write the result as text, as JSON and as figures."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import fdid
from fdid.equation import Equation

# The version of the object that holds a system. Each of its equations has a version of its own.
SYSTEM_VERSION = 1


def _check_as_text(file: str, check: dict[str, Any]) -> list[str]:
    error = check["error"]
    outcome = "failed" if error is None else f"differs from the data by {100 * error:.3g}%"
    return [f"Simulation of {file}: {outcome}", *(f"  {note}" for note in check["notes"])]


def _blocks(equation: Equation) -> list[list[str]]:
    facts = [f"Method: {equation.method}"]
    if equation.noise is not None:
        facts.append(f"Noise (standard deviation): {equation.noise:.3g}")
    if equation.residual is not None:
        facts.append(f"Residual: {100 * equation.residual:.3g}% of the left-hand side")
    return [
        [str(replace(equation, warnings=[]))],  # all the warnings follow, each on one line
        [f"Warning: {warning}" for warning in equation.warnings],
        facts + [f"Note: {note}" for note in equation.notes],
    ]


def as_text(equations: list[Equation], assumptions: dict[str, list[str]], checks: dict) -> str:
    blocks = [
        *(block for equation in equations for block in _blocks(equation)),
        *(_check_as_text(file, check) for file, check in checks.items()),
        *([f"Read {file}:", *(f"  {s}" for s in said)] for file, said in assumptions.items()),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_json(equations: list[Equation], assumptions: dict[str, list[str]], checks: dict) -> str:
    found = [equation.to_dict() for equation in equations]
    result = {"system_version": SYSTEM_VERSION, "equations": found} if found[1:] else found[0]
    text = json.dumps(result | {"assumptions": assumptions, "simulations": checks})
    # JSON has no NaN or infinity; a second pass turns them into null.
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2)


def save_figures(equations: list[Equation], path: Path, run: Any, solved: Any) -> None:
    import matplotlib

    matplotlib.use("Agg")
    for equation in equations:
        side = "-" + re.sub(r"\W", "", equation.lhs) if equations[1:] else ""
        equation.plot().savefig(path.with_stem(path.stem + side), dpi=150)
    if solved is not None:
        beside = path.with_stem(f"{path.stem}-simulation")
        fdid.plots.comparison(run, solved).savefig(beside, dpi=150)
