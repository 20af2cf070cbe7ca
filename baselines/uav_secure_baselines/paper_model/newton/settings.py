"""The tuning constants of the interior-point method."""

from typing import NamedTuple


class NewtonSettings(NamedTuple):
    """Gains are in units of slots x barrier weight, which is about the duality gap on the central path."""

    max_iterations: int = 600
    """A safeguard. A run that reaches it reports no convergence."""

    # The start.
    cold_barrier: float = 3e-2
    """The first barrier weight from a rough start, over the mean rate. Higher smooths more basins away."""
    warm_barrier: float = 3e-4
    """The same from near an optimum. It is small so that the path stays in that basin."""
    start_inset: float = 3
    """The start moves this many relative barrier weights of the way to the straight line, to have slack."""
    fixed_power_steps: int = 6
    """Steps for which given first powers are kept, so that the path adapts before they are reallocated."""

    # The barrier's schedule.
    reduction: float = 0.2
    """The factor on the weight once the iterate is centred. Lower means fewer, harder centrings."""
    fast_reduction: float = 0.06
    """The same once it is well centred, when the next centre is easy to reach."""
    centred_gain: float = 0.2
    """A step that predicts less counts as centred. Lower follows the central path closer, in more steps."""
    well_centred_gain: float = 0.02
    """A step that predicts less counts as well centred."""
    final_centred_gain: float = 0.05
    """A step that predicts less ends the method at the last weight. Stricter, since no step follows."""
    central_path_margin: float = 1.02
    """A first step may predict this times what the reduction explains, and still count as well centred."""
    stuck_steps: int = 8
    """Progress is measured over this many steps, since a slot that switches on and off never centres."""
    stuck_gain: float = 0.02
    """Less progress than this counts as centred. Higher gives up on a slow weight sooner."""
    blocked_steps: int = 3
    """After this many blocked steps in a row the weight rises, rather than crawl along the boundary."""
    increase: float = 8.0
    """The factor by which it rises. Higher leaves the boundary faster, and undoes more progress."""
    cap_decay: float = 0.97
    """The cap on a raised weight shrinks by this in each iteration, so that the schedule cannot cycle."""

    # One step.
    kept_slack: float = 0.05
    """The fraction-to-boundary rule: a step leaves at least this share of each slack and multiplier."""
    multiplier_drift: float = 100.0
    """A multiplier stays within this factor of weight / slack, so the Hessian stays near the barrier's."""
    blocked_length: float = 0.3
    """A step counts as blocked if the boundary cuts it to less than this share of the Newton step."""
    armijo_fraction: float = 0.01
    """The share of its predicted gain that a step must realise. Small, so that most full steps pass."""
    max_backtracks: int = 30
    """Halvings before the line search gives up, by when the step is a billionth of its first length."""


NEWTON = NewtonSettings()
