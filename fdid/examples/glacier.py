"""Temperatures in two boreholes of Rikha Samba Glacier, hourly through the winter of 2014 to 2015.

Tika Ram Gurung measured them, and they are published under CC BY 4.0 in glenglat (Jacquemart,
Welty, Gastaldello and Carcanade 2025, doi:10.5194/essd-17-1627-2025). They are not part of fdid:
``python -m fdid.examples.glacier`` downloads them.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import erfc

from fdid.examples.downloads import Files
from fdid.fields import field

BOREHOLES = (247, 248)
SOURCE = (
    "https://raw.githubusercontent.com/mjacqu/glenglat/"
    "4425b276b8fe3843046c75169f19faea89adbef6/data/gurung2022-rikha-samba/"
)
SHA256 = {
    "measurement.csv": "558962ff7d9067a3b8054f78042f200812170fe9e52427b6e9a0221be5f4239f",
    "profile.csv": "51450a2272d9be3ce5d1b6e13b86751af68cd492a1ff97a6292eefd241f76832",
}
CREDIT = "Measured by Tika Ram Gurung; from glenglat (doi:10.5194/essd-17-1627-2025), CC BY 4.0."
DAY = 86400.0
SIMULATED_DIFFUSIVITY = 1.1e-6
_LOGGER_STEP = 0.023  # In kelvin.
_FILES = Files("ice", "glacier", SOURCE, SHA256)
find, download = _FILES.find, _FILES.download


def tables(folder: Path | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the two files as they are: a row for each reading, and a row for each hour."""
    readings, profiles = (pd.read_csv(_FILES.require(folder) / name) for name in SHA256)
    return readings, profiles


def borehole(number: int, *, skip_days: float = 0, folder: Path | None = None) -> xr.DataArray:
    """Read one borehole as a field.

    Parameters
    ----------
    number : {247, 248}
        The borehole's number in glenglat.
    skip_days
        How much to leave out at the start. For the first week the drill hole is still freezing.
    folder
        Where the two files are; by default, where :func:`find` finds them.

    Returns
    -------
    xarray.DataArray
        The temperature ``u`` in °C, at ``t`` seconds since the first reading and ``x`` metres below
        the surface. Borehole 248 lacks a few hours.
    """
    _check(number)
    return _joined(*tables(folder), number, skip_days)


def simulated_borehole(number: int, *, skip_days: float = 0, seed: int = 0) -> xr.DataArray:
    """Make a simulated twin of :func:`borehole`, from :func:`simulated_tables`."""
    _check(number)
    return _joined(*simulated_tables(seed), number, skip_days)


def _check(number: int) -> None:
    if number not in BOREHOLES:
        raise ValueError(f"There is no borehole {number!r}; choose 247 or 248.")


def _joined(
    readings: pd.DataFrame, profiles: pd.DataFrame, number: int, skip_days: float
) -> xr.DataArray:
    """Give each reading of one borehole its time, and spread the depths into columns."""
    profiles = profiles.rename(columns={"id": "profile_id"})
    rows = readings[readings.borehole_id == number].merge(profiles)
    when = pd.to_datetime(rows.date_min + " " + rows.time)
    rows["t"] = (when - when.min()).dt.total_seconds()
    table = rows.pivot(index="t", columns="depth", values="temperature").loc[skip_days * DAY :]
    return field(table.to_numpy(copy=True), t=table.index, x=table.columns)


def simulated_tables(seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make a stand-in for :func:`tables`, from an exact solution with a diffusivity of 1.1e-6 m²/s.

    It has the real strings' depths and dates, and their defects: a drill hole that is still
    freezing, an offset on each sensor, a logger that counts in steps, and missing hours.
    """
    rng, readings, profiles = np.random.default_rng(seed), [], []
    for number, eighth, hours, missing in ((247, 3.0, 2366, 0), (248, 4.0, 3781, 14)):
        depths = np.array([0.05, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0, eighth, 6.0, 8.0, 10.0])
        hour = np.delete(np.arange(hours), 1 + rng.choice(hours - 2, missing, replace=False))
        days = hour[:, None] / 24
        # The hole stays at 0 °C for half a day, and then its heat spreads sideways, fading as 1/t.
        unfrozen = (1 / (1 + (days / 0.6) ** 4) + 0.05 / (1 + days)).clip(max=1) * (depths >= 1)
        true = _winter(DAY * days, depths) * (1 - unfrozen)
        sensed = true + rng.normal(0, 0.07, len(depths)) + rng.normal(0, 0.004, true.shape)
        rows = pd.MultiIndex.from_product(
            [[number], 1 + np.arange(len(hour)), depths],
            names=["borehole_id", "profile_id", "depth"],
        )
        logged = np.round(sensed / _LOGGER_STEP) * _LOGGER_STEP
        readings.append(pd.DataFrame({"temperature": logged.ravel()}, rows).reset_index())
        when = pd.Timestamp("2014-11-09 16:00") + pd.to_timedelta(hour, "h")
        columns = {"date_min": when.strftime("%Y-%m-%d"), "time": when.strftime("%H:%M:%S")}
        profiles.append(pd.DataFrame({"borehole_id": number, "id": rows.levels[1], **columns}))
    return pd.concat(readings, ignore_index=True), pd.concat(profiles, ignore_index=True)


def _winter(t: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Solve the heat equation in ice at -2 °C, under a surface that cools, with weather on top."""
    u = np.full((len(t), len(depth)), -2.0)
    for start in range(-8, 22, 2):  # Autumn, as a staircase of sudden coolings two days apart.
        since = np.maximum(t - start * DAY, 1e-9)
        u -= 0.37 * erfc(depth / np.sqrt(4 * SIMULATED_DIFFUSIVITY * since))
    for days, kelvin in ((75, 0.7), (17, 0.5), (1, 0.3)):
        frequency = 2 * np.pi / (days * DAY)
        lag = depth * np.sqrt(frequency / 2 / SIMULATED_DIFFUSIVITY)
        u += kelvin * np.exp(-lag) * np.cos(frequency * t - lag + 1)
    return u


if __name__ == "__main__":
    _FILES.command(CREDIT)
