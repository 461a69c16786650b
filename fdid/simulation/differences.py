"""Integrate on an open grid: finite differences, with the edge points taken from the data."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import ndimage, sparse
from scipy.integrate import RK45, Radau
from scipy.sparse.linalg import splu

from fdid.simulation.dynamics import Derivatives, Dynamics
from fdid.simulation.problem import Problem
from fdid.simulation.stencils import in_time

_TOLERANCE = 1e-6


def edges(problem: Problem) -> np.ndarray:
    """Mark what the data supplies: at each end or mask, a point for every two derivatives."""
    dynamics = problem.dynamics
    given = np.broadcast_to(problem.outside, dynamics.shape).copy()
    highest = {row.name: row for row in dynamics.rows}
    for i, row in enumerate(highest[row.name] for row in dynamics.rows):
        read = [*row.mass, *(s.axes for s in row.side.symbols() if s.name in highest)]
        for index, axis in enumerate(dynamics.grid):
            width = 2 * ((max(axes.count(axis) for axes in read) + 1) // 2) + 1
            mode = "wrap" if axis in dynamics.periodic else "constant"
            given[i] = ndimage.maximum_filter1d(given[i], width, index, mode=mode, cval=1)
    return given


def _damping(dynamics: Dynamics, slopes: Derivatives) -> sparse.csr_array:
    """Build a tenth-order filter for the sawtooth waves that an edge reflects."""
    along_axes = []
    for axis, x in dynamics.grid.items():
        fifth = sparse.eye_array(len(x), format="csr")
        for _ in range(min(5, len(x) - 1)):
            ahead = np.roll(np.arange(fifth.shape[0]), -1)
            fifth = (fifth[ahead] - fifth)[: None if axis in dynamics.periodic else -1] / 2
        speed = np.abs(dynamics.exponents(slopes, {axis: 1.0}).imag).max()
        along_axes.append(speed * fifth.T @ fifth)
    one_variable = reduce(sparse.kronsum, reversed(along_axes))
    return sparse.csr_array(sparse.block_diag([one_variable] * len(dynamics.rows)))


def integrate(
    problem: Problem, slopes: Derivatives, implicit: bool
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield (t, state) after every step and at each of the problem's times after the first."""
    dynamics, state, frames = problem.dynamics, problem.state, problem.frames
    stamps, times = problem.layout.stamps, problem.layout.times
    given, damping = edges(problem), _damping(dynamics, slopes)
    free = np.flatnonzero(~given)
    recorded = [
        (i, in_time(stamps, frames[row.name][:, given[i]]), row.order)
        for i, row in enumerate(dynamics.rows)
        if given[i].any()
    ]
    mass = sparse.block_diag(dynamics.masses(dynamics.operator), "csr", state.dtype)[free]
    plain = all(row.mass == {"": 1} for row in dynamics.rows)
    solve = None if plain else splu(mass[:, free].tocsc()).solve

    # SciPy's Radau method takes real vectors only, so complex numbers travel as pairs.
    def whole(t: float, y: np.ndarray, derivative: int = 0) -> np.ndarray:
        full = np.empty(state.shape, state.dtype)
        full.ravel()[free] = np.ascontiguousarray(y).view(state.dtype)
        for row, spline, order in recorded:
            full[row][given[row]] = spline(t, order + derivative)
        return full

    def rate(t: float, y: np.ndarray) -> np.ndarray:
        full = whole(t, y)
        rates = dynamics.sides(t, dynamics.differences(full)).ravel()[free]
        if solve:  # The rates of the given points are known, and so move to the right.
            rates = solve(rates - mass @ whole(t, 0 * y, 1).ravel())
        return (rates - (damping @ full.ravel())[free]).view(float)

    pair = 2 if np.iscomplexobj(state) else 1
    span = times[-1] - times[0]
    sizes = [
        (np.abs(frames[name] - frames[name].mean()).max() or np.abs(frames[name]).max() or 1e-6)
        * (10 / span) ** order
        for name, order, _, _ in dynamics.rows
    ]
    floor = np.repeat(np.repeat(sizes, state[0].size)[free], pair)
    # A step must not leap over a frame, or it could miss a pulse in the edges or the forcing.
    longest = np.diff(stamps if len(stamps) > 1 else times).max()
    options = {"rtol": _TOLERANCE / 10, "atol": _TOLERANCE * floor, "max_step": longest}
    implicit &= plain or len(dynamics.grid) == 1  # A mass makes the Jacobian dense.
    if implicit:
        near = sum(abs(dynamics.operator(axes)) for _, axes in dynamics.keys.values())
        near = (sparse.kron(np.ones((len(state),) * 2), near) + abs(damping)).tocsr()[free][:, free]
        pattern = sparse.kron(near, np.ones((pair, pair))) if plain else None
        options |= {"jac_sparsity": pattern, "atol": 10 * _TOLERANCE * floor}
    start = state.ravel()[free].view(float)
    solver = (Radau if implicit else RK45)(rate, times[0], start, times[-1], **options)
    while solver.status == "running":
        before = solver.t
        solver.step()
        if solver.status == "failed":
            return
        for t in times[(before < times) & (times < solver.t)]:
            yield t, whole(t, solver.dense_output()(t))
        yield solver.t, whole(solver.t, solver.y)
