"""Check an equation by solving it."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fdid.equation import Equation
from fdid.simulation.equations import left_side
from fdid.simulation.marching import BlowUpError, march, with_fitted_start
from fdid.simulation.preparation import roughness
from fdid.simulation.problem import Problem, pose

__all__ = ["BlowUpError", "simulate"]


def simulate(
    equation: Equation | Sequence[Equation],
    data: xr.DataArray | xr.Dataset,
    t: ArrayLike | None = None,
    *,
    boundary: str | Mapping[str, str] | None = None,
    velocity: ArrayLike | Mapping[str, ArrayLike] | None = None,
    smooth: bool = True,
) -> xr.DataArray | xr.Dataset:
    """Integrate an equation from the first frame of the data.

    ``equation.simulate(data, ...)`` does the same. A periodic grid is solved pseudo-spectrally with
    ETDRK4, as the 1-D examples are. Any other is solved with central differences, implicitly
    when that is cheaper. Time steps are chosen by error control.

    Parameters
    ----------
    equation : Equation or list of Equation
        One equation, or one for each of several coupled fields. A coefficient with a profile
        follows it, and keeps its end values beyond it. Terms such as ``u_xxt`` may be on the right.
    data : xarray.DataArray or xarray.Dataset
        A field in space and time, or a single state without a time axis. In a Dataset, fields that
        no equation advances, such as a forcing, are taken as known. A region that is always NaN
        is a mask: its edge follows the data, and the solution is NaN there too.
    t : array_like or float, optional
        The times to return, or an end time for 101 even frames. By default, the data's own times.
        A single state starts at its own ``t`` coordinate, or without one at ``t[0]``.
    boundary : {"periodic", "data"} or dict, optional
        For all axes, or by axis as in ``{"x": "periodic", "y": "data"}``. With ``"data"`` the
        outermost point at each end follows the data (two points for third and fourth derivatives,
        and so on); from a single state it stays fixed. By default an axis is periodic if the data
        joins smoothly across its ends.
    velocity : array_like or dict, optional
        The initial u_t of a u_tt equation, by field name if there are several. By default it is
        estimated from the first frames, and a single state starts at rest.
    smooth : bool
        Whether to filter noise and spikes from the initial and boundary values. The filter draws
        on neighbouring frames, and leaves clean data alone.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The solution on the data's grid and in its axis order; a Dataset for a list of equations.
        ``attrs["boundary"]`` is ``"periodic"``, ``"data"`` or ``"mixed"``, and
        ``attrs["assumptions"]`` says in words what was assumed.

    Raises
    ------
    BlowUpError
        If the equation is ill-posed or the solution blows up. It keeps the frames so far.

    Warns
    -----
    UserWarning
        If the solution grows too fine for the grid, as at a shock, or rests on a hole in the data.

    Notes
    -----
    On chaotic data even the true equation parts from the record after a while. Where a wave leaves
    through an end taken from the data, any mismatch with the data is reflected back in.
    """
    equations = list(equation) if isinstance(equation, Sequence) else [equation]
    if not equations or not all(isinstance(each, Equation) for each in equations):
        raise ValueError("Give an Equation to simulate, or a list with one for each field.")
    names = [left_side(each)[0] for each in equations]
    if len(set(names)) < len(names):
        raise ValueError("Two equations advance the same field; give one for each.")
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name if data.name in names else names[0])
    if not isinstance(data, xr.Dataset):
        raise ValueError(
            f"Cannot simulate from a {type(data).__name__}; give one field from fdid.field, or "
            "one state as xarray.DataArray(values, coords={'x': x})."
        )
    if missing := [name for name in names if name not in data]:
        raise ValueError(f"The data has no field {missing[0]}; give a Dataset that holds it.")
    problem = pose(dict(zip(names, equations, strict=True)), data, t, boundary, velocity, smooth)
    states: list[np.ndarray] = []

    def result() -> xr.DataArray | xr.Dataset:
        solution = _labelled(problem, np.array(states), data)
        return solution if isinstance(equation, Sequence) else solution[names[0]]

    try:
        with np.errstate(all="ignore"):
            march(with_fitted_start(problem), states)
    except BlowUpError as error:
        error.partial = result()
        raise
    for name, frames in problem.frames.items():
        row = problem.dynamics.fields[name]
        if roughness(np.array([s[row] for s in states])) > max(0.02, 3 * roughness(frames)):
            warnings.warn(
                f"The simulated {name} has ripples as fine as the grid, so it is not accurate; "
                "the equation may lack a diffusion term, or need a finer grid or other boundaries.",
                stacklevel=2,
            )
    return result()


def _labelled(problem: Problem, states: np.ndarray, data: xr.Dataset) -> xr.Dataset:
    """Put the computed states back on the caller's axes."""
    space = problem.dynamics.grid
    kinds = {"periodic" if axis in problem.dynamics.periodic else "data" for axis in space}
    attrs = {
        "boundary": kinds.pop() if len(kinds) == 1 else "mixed",
        "assumptions": " ".join(problem.assumptions),
    }
    fields = {}
    for name in problem.frames:
        values = states[:, problem.dynamics.fields[name]]
        values = np.pad(values, [(0, int(a in problem.repeated)) for a in ("t", *space)], "wrap")
        u = problem.layout.restore(values)
        fields[name] = u.transpose(..., *data[name].dims).assign_attrs(attrs)
    return xr.Dataset(fields, attrs=attrs)
