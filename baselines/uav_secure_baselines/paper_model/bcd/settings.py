"""The tuning constants of block coordinate descent and of its ADMM. The paper gives none."""

from typing import NamedTuple


class BcdSettings(NamedTuple):
    """The outer loop, its stopping rule and its acceleration. Gains and errors are relative to the rate."""

    max_iterations: int = 400
    """A safeguard: the paper's scenario takes under ten. A run that reaches it reports no convergence."""
    backtracks: int = 3
    """Halvings of a path step that lowers the true rate, as an inexact or flattened surrogate's may."""
    stalled_gain: float = 1e-3
    """A smaller gain triggers the acceleration. It is also the accuracy of the first path step."""
    patience: int = 8
    """After this many iterations the blocks are taken to zigzag: extrapolation starts, and stopping is
    stricter. Lower spends that work on runs that would have ended without it."""
    max_doublings: int = 10
    """Of the extrapolation's stride. Each costs a power allocation, and the first with no gain ends them."""
    finest_accuracy: float = 1e-3
    """In tolerances. A path step this accurate is trusted whatever its error, so that tightening ends."""
    harmless_error: float = 10
    """In tolerances. A path step with a smaller error is trusted. Higher stops sooner, perhaps too soon."""
    loss_weight: float = 10
    """A path step that loses rate counts as this many times the error, since it may have hidden a gain."""
    late_loss_weight: float = 1000
    """The same after `patience`. It is higher because a long run's gains are small but many."""


class AdmmSettings(NamedTuple):
    """The path block. They change how fast ADMM converges and where it is cut off, not its fixed point."""

    relaxation: float = 1.8
    """Over-relaxation. 1 is plain ADMM, and convergence needs under 2. 1.5 to 1.8 is the usual choice."""
    check_every: int = 10
    """Iterations between tests of the residuals. Fewer stops sooner, but each test is an extra pass."""
    base_iterations: int = 2000
    """The iteration limit, before `iterations_per_slot`. The paper reports convergence within this many."""
    iterations_per_slot: int = 40
    """Added to the limit, because information moves along the path about one slot in each iteration."""
    refining_iterations: int = 100
    """The limit after a warm start from a coarser copy, whose errors are only local."""
    energy_accuracy: float = 0.01
    """The relative accuracy of the energy multiplier. It can be loose, as each iteration resumes from it."""
    penalty_dead_zone: tuple[float, float] = (0.7, 1.4)
    """The penalty is left alone while the wanted one is within these factors of it."""
    balancing_exponent: float = 0.25
    """Residual balancing multiplies the penalty by (primal / dual) to this power. Higher reacts faster."""
    balancing_step: float = 3
    """The most that one run may change the penalty by, as a factor, so that one odd run does little harm."""
    balancing_range: tuple[float, float] = (0.03, 10)
    """The factors by which balancing may move the penalty from the one that the problem's scales give."""


BCD, ADMM = BcdSettings(), AdmmSettings()
