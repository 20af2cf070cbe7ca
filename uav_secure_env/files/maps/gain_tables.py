"""Reading a radio map: our own arrays, or Sionna RT's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.maps.peaks import Survey
from uav_secure_env.files.reading import read_variables

MAX_GAINS = 8 * 10**6
MAX_RECEIVERS = 1_000
MAX_FILES = 1_000
_AXES = ("x_m", "y_m", "z_m")
_LEVEL_M = 0.01  # A grid's coordinate that changes by less is constant.


class GainTable(NamedTuple):
    """Rising x, y and z; linear gains of shape (receivers, z, y, x); and the receivers' places, if known."""

    axes: tuple[np.ndarray, ...]
    gains: np.ndarray
    receivers: list[list[float]] | None


def _named_cell(name: str, array: np.ndarray, marked: np.ndarray) -> str:
    """The first marked cell by its index in the array as it was given, and how many are marked."""
    index = np.unravel_index(marked.argmax(), marked.shape)
    others = f", the first of {count:,} such values" if (count := marked.sum()) > 1 else ""
    return f"{name}{list(map(int, index)) or ''} is {array[index]:.8g}{others}"


def _numbers(variables: Mapping[str, Any], name: str) -> np.ndarray:
    if name not in variables:
        raise InputError(
            f"{name} is missing among {list(variables)[:10]}; "
            "a map has path_gain with x_m, y_m and z_m, or with Sionna's cell_centers"
        )
    array = np.asarray(variables[name])
    if array.dtype.kind not in "fiu":
        hint = "; for complex amplitudes give their squared magnitudes" * (array.dtype.kind == "c")
        raise InputError(f"{name} must be real numbers{hint}")
    if array.size > MAX_GAINS:
        raise InputError(
            f"{name} has {array.size:,} values, over the limit of {MAX_GAINS:,}; use larger cells"
        )
    if (missing := np.isnan(array)).any():
        advice = "; write 0 where no signal arrives" * (name == "path_gain")
        raise InputError(f"{name} holds NaN: {_named_cell(name, array, missing)}{advice}")
    if name != "path_gain" and (infinite := np.isinf(array)).any():
        raise InputError(f"{name} must be finite, but {_named_cell(name, array, infinite)}")
    return array.astype(np.float64)


def _coordinates(variables: Mapping[str, Any]) -> list[np.ndarray]:
    """The x, y and z of the cells, each as a list or as a grid."""
    if "cell_centers" not in variables:
        return [_numbers(variables, name).squeeze() for name in _AXES]
    centres = _numbers(variables, "cell_centers")
    if centres.ndim < 3 or centres.shape[-1] != 3:
        raise InputError(f"cell_centers has shape {centres.shape}, not (y, x, 3)")
    return [centres[..., i].squeeze() for i in range(3)]


def _axis(grid: np.ndarray, is_grid: bool) -> tuple[np.ndarray, int | None]:
    """One coordinate's values, and the dimension of its grid along which they change, if there is one."""
    if not is_grid:
        return grid.reshape(-1), None
    changing = [i for i in range(grid.ndim) if np.ptp(grid, axis=i).max() > _LEVEL_M]
    if len(changing) > 1:
        raise InputError("the cells must lie on a level plane, in rows along x; compute the map unrotated")
    line = tuple(slice(None) if i in changing else 0 for i in range(grid.ndim))
    return grid[line].reshape(-1), changing[0] if changing else None


def _on_axes(gains: np.ndarray, variables: Mapping[str, Any]) -> GainTable:
    """The gains as (receivers, z, y, x). Grids of coordinates, as from `meshgrid`, tell their own order."""
    grids = _coordinates(variables)
    found = [_axis(grid, grid.ndim > 1 or "cell_centers" in variables) for grid in grids]
    axes = tuple(axis for axis, _ in found)
    wanted = tuple(len(axis) for axis in axes[::-1])
    # MATLAB and Sionna leave out an axis of one.
    cells = gains.squeeze(tuple(i for i in range(1, gains.ndim) if gains.shape[i] == 1))
    order = [dimension for _, dimension in found[::-1] if dimension is not None]
    if len(set(order)) < len(order):
        raise InputError("two of x, y and z change along the same dimension of their grids")
    if len(order) == grids[0].ndim and cells.shape[1:][-len(order) :] == grids[0].shape:
        first = cells.ndim - len(order)
        cells = cells.transpose(*range(first), *(first + dimension for dimension in order))
    if gains.ndim < 2 or not len(gains) or list(cells.shape[1:]) != [n for n in wanted if n != 1]:
        raise InputError(
            f"path_gain has shape {gains.shape}, "
            f"but must be (Bobs + Eves, z, y, x) = (1 or more, {str(wanted)[1:]}"
        )
    return _rising(GainTable(axes, cells.reshape(-1, *wanted), None))


def _by_columns(table: GainTable, places: np.ndarray) -> bool:
    """Whether a square array has a receiver in each column: by the gains, or else by the heights."""
    lowest = table.gains[:, 0]
    survey = Survey(table.axes, 10 * np.log10(np.maximum(lowest, lowest[lowest > 0].min(initial=1))))
    rows_fit = not survey.strays(places[:, :2])
    columns_fit = not survey.strays(places[:2].T)
    if rows_fit != columns_fit:
        return columns_fit
    if len(places) == 2 or np.ptp(places[:, 2]) <= np.ptp(places[2]):
        return False
    warn(
        "the gains do not tell the rows of tx_positions from its columns; "
        f"its last row, {places[2].tolist()}, was taken for the heights"
    )
    return True


def _receivers(table: GainTable, given: np.ndarray) -> list[list[float]]:
    """The (x, y) of each receiver, from a row for each or from a column for each, as Sionna has them."""
    count = len(table.gains)
    places = np.atleast_2d(given.squeeze())
    shapes = ((count, 3), (count, 2))
    if places.shape not in shapes and places.T.shape not in shapes:
        raise InputError(f"tx_positions has shape {given.shape}, not {(count, 3)} or {(3, count)}")
    if places.shape not in shapes or (places.shape == (count, count) and _by_columns(table, places)):
        places = places.T
    return places[:, :2].tolist()


def _require_linear(gains: np.ndarray) -> None:
    """Refuse gains outside 0 to 1. If most are, the unit is at fault, and otherwise those cells are."""
    outside = (gains < 0) | (gains > 1)
    if not outside.any():
        return
    cell = _named_cell("path_gain", gains, outside)
    if 2 * outside.sum() > np.count_nonzero(gains):
        raise InputError(
            f"path_gain runs from {gains.min():.4g} to {gains.max():.4g}, so it seems to be in dB ({cell}); "
            "give linear power gains from 0 to 1, that is 10 ** (gain_db / 10)"
        )
    raise InputError(
        f"{cell}, but a linear power gain is from 0 to 1; the indices count from 0. "
        "Mend it, as with np.clip(path_gain, 0, 1)"
    )


def checked_table(variables: Mapping[str, Any]) -> GainTable:
    """The table that some named arrays hold."""
    given = _numbers(variables, "path_gain")
    table = _on_axes(given, variables)
    gains = table.gains
    if len(gains) > MAX_RECEIVERS:
        raise InputError(f"path_gain has {len(gains):,} receivers, over the limit of {MAX_RECEIVERS:,}")
    _require_linear(given)
    if not gains[0].any():
        raise InputError("Bob's gain, the first in path_gain, is 0 everywhere")
    if "tx_positions" not in variables:
        return table
    return table._replace(receivers=_receivers(table, _numbers(variables, "tx_positions")))


def _rising(table: GainTable) -> GainTable:
    gains = table.gains
    axes = []
    for dimension, name, axis in zip((3, 2, 1), _AXES, table.axes, strict=True):
        order = np.argsort(axis)
        if len(repeated := axis[order][1:][np.diff(axis[order]) == 0]):
            raise InputError(f"{name} must hold no value twice, but holds {repeated[0]:g} twice")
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
    if len(paths) > MAX_FILES:
        raise InputError(f"file: {len(paths):,} files are over the limit of {MAX_FILES:,}")
    tables: list[GainTable] = []
    for path in paths:
        tables.append(_read_one(path))
        (x, y, _), gains, receivers = tables[-1]
        first = tables[0]
        agreements = {
            "cells along x": np.array_equal(x, first.axes[0]),
            "cells along y": np.array_equal(y, first.axes[1]),
            "receivers": len(gains) == len(first.gains) and receivers == first.receivers,
        }
        if differing := [name for name, agrees in agreements.items() if not agrees]:
            raise InputError(f"{path}: its {' and '.join(differing)} differ from those of {paths[0]}")
        if sum(table.gains.size for table in tables) > MAX_GAINS:
            raise InputError(f"{path}: together the files are over the limit of {MAX_GAINS:,} gains")
    heights = np.concatenate([table.axes[2] for table in tables])
    return _rising(
        GainTable((x, y, heights), np.concatenate([table.gains for table in tables], axis=1), receivers)
    )
