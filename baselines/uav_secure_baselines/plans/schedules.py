"""Who is served in each slot, from a file's column of Bobs' numbers or its one-hot matrix."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.plans.padding import slots_by_bobs, without_padding
from uav_secure_baselines.plans.settings import READING
from uav_secure_env.errors import InputError
from uav_secure_env.files.delimited import key_of

_OURS = re.compile(r"(bob|served|schedule)(from[01])?")
_OTHERS = re.compile(r"(bob|user)(index|id|served)|user|scheduling|association|assignment")
_ONE_BOBS = re.compile(r"(bob|served|schedule|user|a|alpha)(\d{1,2})")
_MATRICES = ("a", "alpha")  # Papers name other things so too.
_NOBODY = -1


class Counting(NamedTuple):
    """The number of a file's first Bob where its values do not tell, and whether that is known."""

    first: int
    certain: bool


def is_schedule_column(heading: str, bobs: int) -> bool:
    """Whether a table's column says who is served, or whether one of the Bobs is."""
    key = key_of(heading)
    return bool(_OURS.fullmatch(key) or (bobs > 1 and (_OTHERS.fullmatch(key) or _ONE_BOBS.fullmatch(key))))


def may_head_a_matrix(heading: str, bobs: int) -> bool:
    """Whether one heading may stand over a one-hot column for each Bob."""
    key = key_of(heading)
    return bobs > 1 and (key in _MATRICES or bool(_OURS.fullmatch(key) or _OTHERS.fullmatch(key)))


def is_schedule_variable(name: str, array: np.ndarray | None, slots: int, bobs: int) -> bool:
    """The same of a named array. Its shape counts too, since `bob` or `user1` may be a place."""
    key = key_of(name)
    if bobs > 1 and _OURS.fullmatch(key):
        return True
    if array is None or array.dtype.kind == "c" or not {slots, slots + 1} & set(array.shape):
        return False
    if key in _MATRICES:
        return (
            bobs > 1 and bobs in array.shape and array.ndim == 2 and bool((np.abs(array - 0.5) < 0.6).all())
        )
    return is_schedule_column(name, bobs)


def _side_by_side(given: Mapping[str, np.ndarray], slots: int, bobs: int) -> np.ndarray:
    """One column for each Bob, as a matrix in the order of their numbers."""
    matches = [_ONE_BOBS.fullmatch(key_of(name)) for name in given]
    if not all(matches):
        raise InputError(f"the schedule is given twice, in {list(given)}")
    numbers = [int(match[2]) for match in matches if match]
    if sorted(numbers) not in (list(range(bobs)), list(range(1, bobs + 1))):
        raise InputError(
            f"the schedule's columns are {list(given)}, but the scenario has {bobs} Bobs; "
            "give one for each, numbered from 0 or from 1"
        )
    for name, column in given.items():
        if column.size not in (slots, slots + 1):
            raise InputError(f"{name} has {column.size} values, but the scenario has {slots} slots")
    if len({column.size for column in given.values()}) > 1:
        raise InputError(f"the schedule's columns {list(given)} differ in length")
    return np.column_stack([column.reshape(-1) for column in given.values()])[:, np.argsort(numbers)]


def _one_hot(matrix: np.ndarray) -> np.ndarray:
    """The Bob of each row of a (slots, Bobs) matrix."""
    matrix = np.nan_to_num(matrix)
    chosen = matrix > 0.5
    for slot in np.flatnonzero((np.abs(matrix - chosen) > READING.integrality).any(axis=1))[:1]:
        raise InputError(
            f"the schedule of slot {slot + 1} is {matrix[slot].round(4).tolist()}, not zeros and a one. "
            "A slot cannot be shared: round a relaxed schedule, or leave it out to get the best one"
        )
    for slot in np.flatnonzero(chosen.sum(axis=1) > 1)[:1]:
        raise InputError(f"slot {slot + 1} serves {chosen[slot].sum()} Bobs, but each slot serves one")
    return np.where(chosen.any(axis=1), chosen.argmax(axis=1), _NOBODY)


def _with_any_start_row(matrix: np.ndarray, slots: int) -> np.ndarray:
    """`_one_hot` of a matrix that may have a row too many. That row may hold anything."""
    chosen = matrix[: len(matrix) - slots] > 0.5
    return np.append(
        np.where(chosen.sum(axis=1) == 1, chosen.argmax(axis=1), _NOBODY), _one_hot(matrix[-slots:])
    )


def _from_matrix(name: str, matrix: np.ndarray, slots: int, bobs: int) -> tuple[np.ndarray, list[str]]:
    """A square matrix is read in whichever way gives each slot one Bob."""
    readings = []
    faults = []
    for turned in slots_by_bobs(matrix, slots, bobs):
        try:
            readings.append(_with_any_start_row(turned, slots))
        except InputError as error:
            faults.append(error)
    if faults and not readings:
        raise faults[0]
    if not readings:
        raise InputError(
            f"{name} has shape {matrix.shape}, but a schedule is a Bob's number for each of the scenario's "
            f"{slots} slots, or a one-hot matrix of shape {slots, bobs} or {bobs, slots}"
        )
    if np.array_equal(readings[0], readings[-1]):
        return readings[0], []
    return readings[0], [
        f"{name} is square, and each row is taken to be a slot; to be sure, give a column of Bobs' numbers"
    ]


def _first_number(name: str, numbers: np.ndarray, sending: np.ndarray, bobs: int) -> int | None:
    """That of the first Bob, if the heading or the values tell it. A silent slot's 0 may mean nobody."""
    if declared := re.search(r"from([01])$", key_of(name)):
        return int(declared[1])
    if (numbers[sending] == 0).any():
        return 0
    return 1 if (numbers == bobs).any() else None


def _from_numbers(
    name: str, values: np.ndarray, sending: np.ndarray, bobs: int, counting: Counting
) -> tuple[np.ndarray, list[str]]:
    values = np.where(np.isnan(values), _NOBODY, values)
    numbers = np.round(values.clip(-99, 99)).astype(int)
    for slot in np.flatnonzero(np.abs(values - numbers) > READING.integrality)[:1]:
        raise InputError(f"{name} is {values[slot]:g} in slot {slot + 1}, which is not a Bob's number")
    told = _first_number(name, numbers, sending, bobs)
    first = counting.first if told is None else told
    for slot in np.flatnonzero((numbers >= first + bobs) | (numbers < _NOBODY))[:1]:
        raise InputError(
            f"{name} is {numbers[slot]} in slot {slot + 1}, but the scenario has {bobs} Bob(s). Number them "
            f"from 0 to {bobs - 1} or from 1 to {bobs}, and give the scenario that the plan was made for"
        )
    served = np.maximum(numbers - first, _NOBODY)
    if told is not None or counting.certain or not sending.any():
        return served, []
    return served, [
        f"{name} serves neither Bob 0 nor Bob {bobs}, so it may count from 0 or from 1. It is taken to count "
        f"from {first}{', as MATLAB does' * first}; to be sure, name it bob_from_0 or bob_from_1"
    ]


def _unpadded(
    name: str, values: np.ndarray, is_nobody: np.ndarray, sending: np.ndarray, start_row: bool, *, zero: bool
) -> tuple[np.ndarray, list[str]]:
    """`zero` is whether the first value is a 0 that may be either padding or the first Bob."""
    may_end_silent = not sending[-1] and (start_row or zero)
    last_is_filler = bool(is_nobody[-1]) and not may_end_silent
    first_is_filler = bool(is_nobody[0]) or (zero and start_row and not last_is_filler)
    return without_padding(
        name, values, len(sending), first_is_filler=first_is_filler, last_is_filler=last_is_filler
    )


def served_in(
    given: Mapping[str, np.ndarray],
    sending: np.ndarray,
    bobs: int,
    counting: Counting,
    start_row: bool = False,
) -> tuple[np.ndarray, list[str]]:
    """Each slot's Bob, counted from 0, and any warnings.

    `given` is what the file holds of a schedule, by name. Only a slot that is not `sending` may serve nobody.
    `start_row` is whether the file's other columns are known to be padded at the start.
    """
    slots = len(sending)
    name, array = next(iter(given.items()))
    in_columns = len(given) > 1 or _ONE_BOBS.fullmatch(key_of(name))
    if not in_columns and array.squeeze().ndim <= 1 and array.size in (slots, slots + 1):
        values = array.reshape(-1)
        from_1 = key_of(name).endswith("from1") or (values[1:] == bobs).any()
        is_nobody = ~(values > from_1 - 0.5)
        is_nobody[0] |= values[0] > bobs + 0.5
        values, shifted = _unpadded(name, values, is_nobody, sending, start_row, zero=values[0] == 0)
        served, warnings = _from_numbers(name, values, sending, bobs, counting)
    else:
        if in_columns:
            name, served, warnings = (
                "the schedule",
                _with_any_start_row(_side_by_side(given, slots, bobs), slots),
                [],
            )
        else:
            served, warnings = _from_matrix(name, array, slots, bobs)
        served, shifted = _unpadded(name, served, served == _NOBODY, sending, start_row, zero=False)
    for slot in np.flatnonzero(sending & (served == _NOBODY))[:1]:
        raise InputError(f"slot {slot + 1} serves nobody; name a Bob for it, or give it a power of 0")
    return np.maximum(served, 0), shifted + warnings
