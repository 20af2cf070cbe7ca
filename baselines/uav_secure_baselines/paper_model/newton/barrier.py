"""The barrier's schedule: when it falls, when it rises again, and when the ascent is over.

The barrier costs about its weight in each slot, so gains are measured in units of slots x weight.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_inline

COLD, WARM = 3e-2, 3e-4
"""First barrier weights, relative to the mean rate: from a rough start, and from a nearby optimum."""
_FALL, _QUICK_FALL, _RISE = 0.2, 0.06, 8.0
_CALM = 0.02  # A promised gain so small that the next stage can fall quickly.
_CENTRED, _FINALLY_CENTRED = 0.2, 0.05  # Promised gains that end a stage, and the last stage.
_STUCK_STEPS, _STUCK_GAIN = 8, 0.02
_BLOCKED_STEPS = 3
_CEILING_DECAY = 0.97


class Barrier(NamedTuple):
    """The weight, the steps taken at it, and how many of the latest were blocked by a limit."""

    weight: float
    steps: int
    blocked_steps: int
    fall: float = 1.0  # The factor by which it came to this weight.


@jit_inline
def _is_stuck(barrier: Barrier, history: np.ndarray, slots: int) -> bool:
    """A slot at the margin can switch on and off for ever, promising a gain each time."""
    return (
        barrier.steps > _STUCK_STEPS
        and history[-1] - history[-1 - _STUCK_STEPS] <= _STUCK_GAIN * slots * barrier.weight
    )


@jit_inline
def _backed_off(barrier: Barrier, mean_rate: float, iteration: int) -> Barrier:
    """Newly lit slots want the path far from here: back away from the limits to get there.

    The ceiling sinks, so this cannot cycle.
    """
    ceiling = COLD * mean_rate * _CEILING_DECAY**iteration
    return Barrier(max(barrier.weight, min(_RISE * barrier.weight, ceiling)), 0, 0, 1.0)


@jit_inline
def _only_followed(barrier: Barrier, promised: float, slots: int) -> bool:
    """Whether a stage's first step promised no more than the fall explains, and so needs no second."""
    explained = (1 - barrier.fall) ** 2 / barrier.fall * slots * barrier.weight
    return barrier.steps == 1 and barrier.blocked_steps == 0 and promised <= 1.02 * explained


@jit
def after_step(
    barrier: Barrier, promised: float, blocked: bool, history: np.ndarray, slots: int, tolerance: float
) -> tuple[Barrier, bool]:
    """The barrier for the next step, and whether none is needed. `history` ends with this step's value."""
    barrier = Barrier(
        barrier.weight, barrier.steps + 1, barrier.blocked_steps + 1 if blocked else 0, barrier.fall
    )
    weight, mean_rate, stuck = barrier.weight, history[-1] / slots, _is_stuck(barrier, history, slots)
    lightest = 0.5 * tolerance * mean_rate
    short_fall = barrier.fall >= _FALL and _only_followed(barrier, promised, slots)
    if weight <= lightest and (stuck or short_fall or promised <= _FINALLY_CENTRED * slots * lightest):
        return barrier, True
    calm = promised <= _CALM * slots * weight or _only_followed(barrier, promised, slots)
    if calm or stuck or promised <= _CENTRED * slots * weight:
        lighter = max((_QUICK_FALL if calm else _FALL) * weight, min(weight, lightest))
        return Barrier(lighter, 0, barrier.blocked_steps, lighter / weight), False
    if barrier.blocked_steps >= _BLOCKED_STEPS:
        return _backed_off(barrier, mean_rate, len(history) - 1), False
    return barrier, False
