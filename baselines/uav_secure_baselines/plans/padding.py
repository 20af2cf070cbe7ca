"""Columns of T + 1 values for T slots, as they are when they stand beside a path's T + 1 points."""

import numpy as np

from uav_secure_env.errors import InputError


def require_rows(values: np.ndarray, slots: int, name: str) -> None:
    """Refuse a column that has neither a value for each slot nor one more."""
    if len(values) not in (slots, slots + 1):
        raise InputError(
            f"{name} has {len(values)} rows, but the scenario has {slots} slots; name the plan's scenario, "
            "and give one row for each slot, optionally after a row for the start"
        )


def without_padding(
    name: str, values: np.ndarray, slots: int, *, first_is_filler: bool, last_is_filler: bool
) -> tuple[np.ndarray, list[str]]:
    """A value for each slot, and a warning unless the one left out is plainly the start's.

    Args:
        values: (T,) or (T + 1,), or with a further axis for the Bobs.
        first_is_filler: Whether the first value says nothing, as a blank does.
        last_is_filler: The same of the last.
    """
    if len(values) == slots or first_is_filler or np.array_equal(values[1:], values[:-1], equal_nan=True):
        return values[-slots:], []
    counted = f"{name} has {slots + 1} rows for {slots} slots"
    if last_is_filler:
        return values[:-1], [
            f"{counted} and its last is empty, so each value is taken for the move that leaves its row's "
            "point, and is sent from the next row's; to be sure, leave the first row empty instead"
        ]
    return values[1:], [
        f"{counted}, so its value in the start row was not used. If it is padded at its end instead, every "
        "slot is shifted by one: move it down a row, and leave the start row empty"
    ]


def slots_by_bobs(matrix: np.ndarray, slots: int, bobs: int) -> list[np.ndarray]:
    """The ways round in which a matrix has a row for each slot, or one more, and a column for each Bob."""
    return [it for it in (matrix, matrix.T) if it.shape in ((slots, bobs), (slots + 1, bobs))]
