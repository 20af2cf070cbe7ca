"""Who is served in each slot, from a file's column of Bobs' numbers or its one-hot matrix."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uav_secure_env.errors import InputError

_OURS = re.compile(r"(bob|served|schedule)(from[01])?")
_OTHERS = re.compile(r"(bob|user)(index|id|served)|user|scheduling|association|assignment")
_ONE_BOBS = re.compile(r"(bob|served|schedule|user|a|alpha)(\d{1,2})")
_MATRICES = ("a", "alpha")  # Papers name other things so too.
_WHOLE = 1e-3  # A solver's integers are this near to whole numbers.
_NOBODY = -1


class Counting(NamedTuple):
    """The number of a file's first Bob where its values do not tell, and whether that is known."""

    first: int
    certain: bool


def key_of(heading: str) -> str:
    """A heading without its case and punctuation."""
    return re.sub(r"[\W_]", "", heading).lower()


def is_schedule_column(heading: str, bobs: int) -> bool:
    """Whether a table's column says who is served, or whether one of the Bobs is."""
    key = key_of(heading)
    return bool(_OURS.fullmatch(key) or (bobs > 1 and (_OTHERS.fullmatch(key) or _ONE_BOBS.fullmatch(key))))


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
    return np.column_stack([column.reshape(-1)[-slots:] for column in given.values()])[:, np.argsort(numbers)]


def _one_hot(matrix: np.ndarray) -> np.ndarray:
    """The Bob of each row of a (slots, Bobs) matrix."""
    matrix = np.nan_to_num(matrix)
    chosen = matrix > 0.5
    for slot in np.flatnonzero((np.abs(matrix - chosen) > _WHOLE).any(axis=1))[:1]:
        raise InputError(
            f"the schedule of slot {slot + 1} is {matrix[slot].round(4).tolist()}, not zeros and a one. "
            "A slot cannot be shared: round a relaxed schedule, or leave it out to get the best one"
        )
    for slot in np.flatnonzero(chosen.sum(axis=1) > 1)[:1]:
        raise InputError(f"slot {slot + 1} serves {chosen[slot].sum()} Bobs, but each slot serves one")
    return np.where(chosen.any(axis=1), chosen.argmax(axis=1), _NOBODY)


def _from_matrix(name: str, matrix: np.ndarray, slots: int, bobs: int) -> tuple[np.ndarray, list[str]]:
    """A square matrix is read in whichever way gives each slot one Bob."""
    shapes = ((slots, bobs), (slots + 1, bobs))
    readings = []
    faults = []
    for turned in (it for it in (matrix, matrix.T) if it.shape in shapes):
        try:
            readings.append(_one_hot(turned[-slots:]))
        except InputError as error:
            faults.append(error)
    if faults and not readings:
        raise faults[0]
    if not readings:
        raise InputError(
            f"{name} has shape {matrix.shape}, but a schedule is a Bob's number for each of the scenario's "
            f"{slots} slots, or a one-hot matrix of shape {shapes[0]} or {shapes[0][::-1]}"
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
    for slot in np.flatnonzero(np.abs(values - numbers) > _WHOLE)[:1]:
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


def served_in(
    given: Mapping[str, np.ndarray], sending: np.ndarray, bobs: int, counting: Counting
) -> tuple[np.ndarray, list[str]]:
    """Each slot's Bob, counted from 0, and any doubts.

    `given` is what the file holds of a schedule, by name. Only a slot that is not `sending` may serve nobody.
    """
    slots = len(sending)
    name, array = next(iter(given.items()))
    doubts: list[str] = []
    if len(given) > 1 or _ONE_BOBS.fullmatch(key_of(name)):
        served = _one_hot(_side_by_side(given, slots, bobs))
    elif array.squeeze().ndim <= 1 and array.size in (slots, slots + 1):
        served, doubts = _from_numbers(name, array.reshape(-1)[-slots:], sending, bobs, counting)
    else:
        served, doubts = _from_matrix(name, array, slots, bobs)
    for slot in np.flatnonzero(sending & (served == _NOBODY))[:1]:
        raise InputError(f"slot {slot + 1} serves nobody; name a Bob for it, or give it a power of 0")
    return np.maximum(served, 0), doubts
