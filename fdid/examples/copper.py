"""Temperatures along an insulated copper bar, heated at one end with a period of 170 s.

The two records are from the GitHub repository Carlosriosch/ThermalDiffusivity (© 2020 Carlosriosch,
MIT licence). They are not part of fdid: ``python -m fdid.examples.copper`` downloads them.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from fdid.examples.downloads import Files
from fdid.fields import field

RECORDS = {"steady": "recoleccionEstacionario.txt", "warming": "recoleccionTransitorio.txt"}
SOURCE = (
    "https://raw.githubusercontent.com/Carlosriosch/ThermalDiffusivity/"
    "e65573be95cd1afc383d9060eb87a1ea347f5b53/Data/"
)
SHA256 = {
    RECORDS["steady"]: "d9b0008ccaebe782ddd74fd3f86c8c56a6c91de010dfef150a813b8bcb4e0a7b",
    RECORDS["warming"]: "afc68bcfc07462b92003a575b08edd1fa4df9a28348c73b856a53b6b5da2daba",
}
CREDIT = "From Carlosriosch/ThermalDiffusivity on GitHub, under the MIT licence."
SENSORS = (4.1, 8.6, 13.4, 17.1, 22.0, 29.2, 36.4)  # In centimetres.
PERIOD = 170.0
SIMULATED_DIFFUSIVITY = 1.15
_INTERVAL = 5.0
_FILES = Files("copper", "copper bar", SOURCE, SHA256)
find, download = _FILES.find, _FILES.download


def bar(record: str, *, folder: Path | None = None) -> xr.DataArray:
    """Read one record as a field.

    The logger read its seven channels in turn, over 1.5 s. That lag would pass for part of the heat
    wave's own, so each channel is interpolated from its own times to common ones.

    Parameters
    ----------
    record : {"steady", "warming"}
        The bar once its mean temperature has settled, or while it rises.
    folder
        Where the two files are; by default, where :func:`find` finds them.

    Returns
    -------
    xarray.DataArray
        The temperature ``u`` in °C, every 5 s in ``t``, at ``x`` centimetres along the bar.
    """
    _check(record)
    # A file has the temperatures above their times, each padded with NaN if the run stopped early.
    readings, times = np.split(np.loadtxt(_FILES.require(folder) / RECORDS[record]), 2)
    whole = np.isfinite(readings + times).all(axis=1)
    readings, times = readings[whole], times[whole]
    t = np.arange(_INTERVAL, times[-1].min(), _INTERVAL)
    channels = [CubicSpline(*channel)(t) for channel in zip(times.T, readings.T, strict=True)]
    return field(np.column_stack(channels), t=t, x=SENSORS)


def simulated_bar(record: str, seed: int = 0) -> xr.DataArray:
    """Make a stand-in for :func:`bar`, from an exact solution with a diffusivity of 1.15 cm²/s.

    It has the real record's sensors and length, and their defects: each sensor has an offset, and
    is misplaced by about 2 mm. Both records of one `seed` share those.
    """
    _check(record)
    rng, warming = np.random.default_rng(seed), record == "warming"
    x, offsets = rng.normal(SENSORS, 0.2), rng.normal(0, 0.3, len(SENSORS))
    t = _INTERVAL * np.arange(1, 1000 if warming else 655)

    def mode(rate: complex) -> np.ndarray:
        """Solve u_t = D u_xx - 0.00025 u on 50 cm of bar, with exp(rate t) at the heated end."""
        q = np.sqrt((rate + 2.5e-4 + 0j) / SIMULATED_DIFFUSIVITY)
        return np.exp(rate * t[:, None]) * np.cosh(q * (50 - x)) / np.cosh(q * 50)

    # The heater is switched on and off. Its odd harmonics reach the bar weakened as n^(-3/2).
    wave = sum(1j ** (n - 1) * mode(2j * np.pi * n / PERIOD) / n**1.5 for n in (1, 3, 5))
    u = 20 + 75 * mode(0) + 1.05 * wave - 35 * warming * mode(-3.9e-4)
    noise = np.random.default_rng([seed, warming]).normal(0, 0.015, u.shape)
    return field(u.real + offsets + noise, t=t, x=SENSORS)


def _check(record: str) -> None:
    if record not in RECORDS:
        raise ValueError(f"There is no record {record!r}; choose 'steady' or 'warming'.")


if __name__ == "__main__":
    _FILES.command(CREDIT)
