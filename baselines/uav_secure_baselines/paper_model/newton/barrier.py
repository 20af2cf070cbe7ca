"""The barrier weight's schedule (path following), and the interior-point method's stopping rule.

The weight is reduced each time the iterate is centred, that is, when the Newton decrement is small. Unlike in
the monotone Fiacco-McCormick schedule, it rises again if the boundary keeps blocking the steps. The barrier
costs about its weight in each slot, so gains are measured in units of slots x weight.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.newton.settings import NEWTON
from uav_secure_env.compiled import jit, jit_inline


class BarrierState(NamedTuple):
    """The weight in nats, the steps taken at it, and how many of the latest were blocked by the boundary."""

    weight: float
    steps: int
    blocked_steps: int
    reduction: float = 1.0  # The factor by which it came to this weight.


@jit_inline
def _is_stuck(barrier: BarrierState, history: np.ndarray, slots: int) -> bool:
    """Whether the rate has stopped rising. A slot can switch on and off for ever, predicting gains."""
    return (
        barrier.steps > NEWTON.stuck_steps
        and history[-1] - history[-1 - NEWTON.stuck_steps] <= NEWTON.stuck_gain * slots * barrier.weight
    )


@jit_inline
def _raised(barrier: BarrierState, mean_rate: float, iteration: int) -> BarrierState:
    """A larger weight, which moves the path off the boundary so that it can travel far.

    That is needed when slots that were silent begin to transmit. Its cap shrinks, so this cannot cycle.
    """
    cap = NEWTON.cold_barrier * mean_rate * NEWTON.cap_decay**iteration
    return BarrierState(max(barrier.weight, min(NEWTON.increase * barrier.weight, cap)), 0, 0, 1.0)


@jit_inline
def _is_on_central_path(barrier: BarrierState, predicted: float, slots: int) -> bool:
    """Whether the first step at this weight predicted no more gain than the weight's reduction explains."""
    explained = (1 - barrier.reduction) ** 2 / barrier.reduction * slots * barrier.weight
    return (
        barrier.steps == 1
        and barrier.blocked_steps == 0
        and predicted <= NEWTON.central_path_margin * explained
    )


@jit
def update_barrier(
    barrier: BarrierState, predicted: float, blocked: bool, history: np.ndarray, slots: int, tolerance: float
) -> tuple[BarrierState, bool]:
    """Reduce, keep or raise the barrier weight after a Newton step.

    Args:
        predicted: The step's first-order gain in nats, which is the squared Newton decrement.
        blocked: Whether the boundary cut the step very short.
        history: The best summed rate in nats after each iteration, ending with this one.
        tolerance: The relative loss of rate that the last barrier may cause.

    Returns:
        The state for the next step, and whether the method has converged.
    """
    barrier = BarrierState(
        barrier.weight, barrier.steps + 1, barrier.blocked_steps + 1 if blocked else 0, barrier.reduction
    )
    weight, mean_rate, stuck = barrier.weight, history[-1] / slots, _is_stuck(barrier, history, slots)
    final_weight = 0.5 * tolerance * mean_rate
    on_central_path = _is_on_central_path(barrier, predicted, slots)
    followed = on_central_path and barrier.reduction >= NEWTON.reduction  # Not after a fast reduction.
    finally_centred = predicted <= NEWTON.final_centred_gain * slots * final_weight
    if weight <= final_weight and (stuck or followed or finally_centred):
        return barrier, True
    well_centred = on_central_path or predicted <= NEWTON.well_centred_gain * slots * weight
    if well_centred or stuck or predicted <= NEWTON.centred_gain * slots * weight:
        reduction = NEWTON.fast_reduction if well_centred else NEWTON.reduction
        reduced = max(reduction * weight, min(weight, final_weight))
        return BarrierState(reduced, 0, barrier.blocked_steps, reduced / weight), False
    if barrier.blocked_steps >= NEWTON.blocked_steps:
        return _raised(barrier, mean_rate, len(history) - 1), False
    return barrier, False
