"""Reading a radio map: our own arrays, or Sionna RT's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import read_variables

MAX_GAINS = 8 * 10**6
_AXES = ("x_m", "y_m", "z_m")


class GainTable(NamedTuple):
    """Rising x, y and z; linear gains of shape (receivers, z, y, x); and the receivers' places, if known."""

    axes: tuple[np.ndarray, ...]
    gains: np.ndarray
    receivers: list[list[float]] | None


def _numbers(variables: Mapping[str, Any], name: str) -> np.ndarray:
    if name not in variables:
        raise InputError(
            f"{name} is missing among {list(variables)[:10]}; a map has path_gain with x_m, y_m and z_m, or "
            "with "
            "Sionna's cell_centers"
        )
    array = np.asarray(variables[name])
    if array.dtype.kind not in "fiu":
        hint = "; for complex amplitudes give their squared magnitudes" * (array.dtype.kind == "c")
        raise InputError(f"{name} must be real numbers{hint}")
    if array.size > MAX_GAINS:
        raise InputError(
            f"{name} has {array.size:,} values, over the limit of {MAX_GAINS:,}; use larger cells"
        )
    if np.isnan(array).any():
        where = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise InputError(f"{name} holds NaN, first at {where}; write 0 where no signal arrives")
    return array.astype(np.float64)


def _sionna_axes(centres: np.ndarray) -> list[np.ndarray]:
    if centres.ndim != 3 or centres.shape[2] != 3:
        raise InputError(f"cell_centers has shape {centres.shape}, not (y, x, 3)")
    x, y, z = centres[0, :, 0], centres[:, 0, 1], centres[0, :1, 2]
    if not np.allclose(centres, np.stack(np.broadcast_arrays(x, y[:, None], z), axis=-1), rtol=0, atol=0.01):
        raise InputError("the cells must lie on a level plane, in rows along x; compute the map unrotated")
    return [x, y, z]


def checked_table(variables: Mapping[str, Any]) -> GainTable:
    """The table that some named arrays hold."""
    gains = _numbers(variables, "path_gain")
    if "cell_centers" in variables:
        axes = _sionna_axes(_numbers(variables, "cell_centers"))
    else:
        axes = [_numbers(variables, name).reshape(-1) for name in _AXES]
    wanted = tuple(len(axis) for axis in axes[::-1])
    # MATLAB and Sionna leave out an axis of one.
    if (
        gains.ndim < 2
        or [n for n in gains.shape[1:] if n != 1] != [n for n in wanted if n != 1]
        or len(gains) < 2
    ):
        raise InputError(
            f"path_gain has shape {gains.shape}, but must be (1 + Eves, z, y, x) = (2 or more, "
            f"{str(wanted)[1:]}"
        )
    if gains.min() < 0 or gains.max() > 1:
        raise InputError(
            f"path_gain runs from {gains.min():.4g} to {gains.max():.4g}, so it seems to be in dB; give "
            "linear "
            "power gains from 0 to 1, that is 10 ** (gain_db / 10)"
        )
    if not gains[0].any():
        raise InputError("Bob's gain, the first in path_gain, is 0 everywhere")
    receivers = None
    if "tx_positions" in variables:
        places = _numbers(variables, "tx_positions")
        if places.shape != (len(gains), 3):
            raise InputError(f"tx_positions has shape {places.shape}, not {(len(gains), 3)}")
        receivers = places[:, :2].tolist()
    return _rising(GainTable(tuple(axes), gains.reshape(-1, *wanted), receivers))


def _rising(table: GainTable) -> GainTable:
    gains, axes = table.gains, []
    for dimension, name, axis in zip((3, 2, 1), _AXES, table.axes, strict=True):
        order = np.argsort(axis)
        if not (np.isfinite(axis).all() and (np.diff(axis[order]) > 0).all()):
            raise InputError(f"{name} must be finite and hold no value twice")
        gains = np.take(gains, order, dimension)
        axes.append(axis[order])
    return GainTable(tuple(axes), gains, table.receivers)


def _read_one(path: Path) -> GainTable:
    variables = read_variables(path, 16 * MAX_GAINS)
    try:
        if variables is None:
            raise InputError("a radio map is an .npz or .mat file")
        return checked_table(variables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_gain_table(paths: Sequence[Path]) -> GainTable:
    """One file's table, or that of several which differ only in height."""
    if not paths:
        raise InputError("file: the list is empty")
    tables: list[GainTable] = []
    for path in paths:
        tables.append(_read_one(path))
        (x, y, _), gains, receivers = tables[-1]
        first = tables[0]
        same_grid = np.array_equal(x, first.axes[0]) and np.array_equal(y, first.axes[1])
        if not same_grid or len(gains) != len(first.gains) or receivers != first.receivers:
            raise InputError(f"{path}: its cells or receivers differ from those of {paths[0]}")
        if sum(table.gains.size for table in tables) > MAX_GAINS:
            raise InputError(f"{path}: together the files are over the limit of {MAX_GAINS:,} gains")
    heights = np.concatenate([table.axes[2] for table in tables])
    return _rising(
        GainTable((x, y, heights), np.concatenate([table.gains for table in tables], axis=1), receivers)
    )
