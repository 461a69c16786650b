"""Two coupled systems, after the best-known examples of PDE-FIND (Rudy and others, 2017)."""

from collections.abc import Iterator
from itertools import islice
from numbers import Integral

import numpy as np
import xarray as xr
from scipy import fft

from fdid.examples.cache import cached
from fdid.simulation.integrators import etdrk4

_VISCOSITY = 0.01  # The diameter and the speed are 1, so Re = 100.


def spiral(n: int = 128) -> xr.Dataset:
    """Solve the λ-ω reaction-diffusion system from a spiral, or read it from the cache.

    With A² = u² + v², on a periodic square of side 20::

        u_t = 0.1 (u_xx + u_yy) + (1 - A²) u + A² v
        v_t = 0.1 (v_xx + v_yy) + (1 - A²) v - A² u

    Parameters
    ----------
    n
        The number of points along each side.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` on ``(t, x, y)``, in 101 frames from t = 0 to 10.
    """
    if not isinstance(n, Integral) or n < 16:
        raise ValueError(f"n is {n!r}; the spiral needs a whole number of points, 16 or more.")
    t, x = np.linspace(0, 10, 101), np.linspace(-10, 10, n, endpoint=False)

    def solve() -> np.ndarray:
        # For a = u + iv the system is one equation: a_t = 0.1 ∇²a + a - (1 + i) |a|² a.
        def reaction(_: float, spectrum: np.ndarray) -> np.ndarray:
            a = fft.ifft2(spectrum)
            return fft.fft2(-(1 + 1j) * abs(a) ** 2 * a)

        z, k = x[:, None] + 1j * x, 2 * np.pi * fft.fftfreq(n, x[1] - x[0])
        start = np.tanh(abs(z)) * np.exp(1j * (np.angle(z) - abs(z)))
        states = etdrk4(1 - 0.1 * (k[:, None] ** 2 + k**2), reaction, fft.fft2(start), t[1] / 4)
        a = fft.ifft2(list(islice(states, 0, 4 * len(t), 4)))
        return np.stack([a.real, a.imag])

    values = cached("spiral", str(n).encode(), (2, len(t), n, n), solve)
    return xr.DataArray(values, {"field": ["u", "v"], "t": t, "x": x, "y": x}).to_dataset("field")


def wake() -> xr.Dataset:
    """Solve for the flow behind a cylinder at Re = 100, or read it from the cache.

    The cylinder has diameter 1 and stands at the origin, in a stream of speed 1 along x. In the
    window that is returned, the flow obeys::

        u_t = -u u_x - v u_y - p_x + 0.01 (u_xx + u_yy)
        v_t = -u v_x - v v_y - p_y + 0.01 (v_xx + v_yy)
        w_t = -u w_x - v w_y + 0.01 (w_xx + w_yy)
        w = v_x - u_y,   u_x + v_y = 0

    The body is a drag with a soft edge, in a periodic box 9 diameters wide. So the equations hold
    closely, but the rate of shedding is only near that of a solid cylinder in an open stream.

    Returns
    -------
    xarray.Dataset
        The velocity ``u`` and ``v``, pressure ``p`` and vorticity ``w`` on ``(t, x, y)``: 121
        frames 0.1 apart, which is two cycles of shedding, for x from 1 to 8 and y from -2 to 2.
    """
    x, y, t = np.arange(-48, 208) / 16, np.arange(-72, 72) / 16, np.arange(121) / 10
    along, across = (x >= 1) & (x <= 8), abs(y) <= 2

    def solve() -> np.ndarray:
        frames = islice(_shedding(x, y, t[1]), len(t))
        return np.stack([frame[:, along][:, :, across] for frame in frames], axis=1)

    values = cached("wake", b"", (4, len(t), along.sum(), across.sum()), solve)
    coordinates = {"field": ["u", "v", "p", "w"], "t": t, "x": x[along], "y": y[across]}
    return xr.DataArray(values, coordinates).to_dataset("field")


def _shedding(x: np.ndarray, y: np.ndarray, interval: float) -> Iterator[np.ndarray]:
    """Yield u, v, p and w once vortices are being shed, by a penalised pseudo-spectral method."""
    ikx = 2j * np.pi * fft.fftfreq(len(x), x[1] - x[0])[:, None]
    iky = 2j * np.pi * fft.rfftfreq(len(y), y[1] - y[0])
    laplacian = (ikx**2 + iky**2).real
    inverse = 1 / np.where(laplacian == 0, np.inf, laplacian)
    # Products alias into the shortest waves. Cutting those off sharply would ring in the window.
    smooth = np.exp(-36 * (laplacian / laplacian[0, -1]) ** 8)
    body = 30 * (1 - np.tanh((np.hypot(x[:, None], y) - 0.45) / 0.07))
    # A sponge calms the wake before it comes round the box.
    sponge = 3 * np.exp(-(((x[:, None] - 11.3) / 0.7) ** 2))
    drag, from_vorticity = body + sponge, np.stack([-iky * inverse, ikx * inverse, 1 + 0 * inverse])

    def flow(vorticity: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return u, v, w, and the spectra of all forces but viscosity and -∇(p + speed² / 2)."""
        u, v, w = fft.irfft2(from_vorticity * vorticity)
        u += 1
        return u, v, w, *smooth * fft.rfft2([v * w - drag * u + sponge, -u * w - drag * v])

    def curl(_: float, vorticity: np.ndarray) -> np.ndarray:
        fx, fy = flow(vorticity)[3:]
        return ikx * fy - iky * fx

    # An eddy off the axis breaks the symmetry, and shedding has settled 30 units of time later.
    eddy = 3 * np.exp(-4 * ((x[:, None] - 1.5) ** 2 + (y - 0.2) ** 2))
    states = etdrk4(_VISCOSITY * laplacian, curl, fft.rfft2(eddy - eddy.mean()), interval / 3)
    for vorticity in islice(states, 3 * round(30 / interval), None, 3):
        u, v, w, fx, fy = flow(vorticity)
        # The mean flow is steady, so a uniform gradient of pressure balances the mean force.
        tilt = (fx[0, 0].real * x[:, None] + fy[0, 0].real * y) / u.size
        p = fft.irfft2(inverse * (ikx * fx + iky * fy)) + tilt - (u**2 + v**2 - 1) / 2
        yield np.stack([u, v, p, w])
