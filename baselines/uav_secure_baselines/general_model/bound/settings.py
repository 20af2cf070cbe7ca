"""The tuning of the bound. It decides how tight the bound is and how soon, never whether it holds."""

from typing import NamedTuple


class BranchingSettings(NamedTuple):
    """Work is counted as in `WorkBudget`. A gap is relative to the known flight."""

    work: float = 24e9
    """At an effort of 1, for a flight of 60 slots or more."""
    closed_gaps: tuple[float, ...] = (0.02, 0.007)
    """Gaps that are not worth more work. A later one is sought only if those before came `cheaply`."""
    cheaply: float = 0.02
    """A share of the work."""
    first_given_up: float = 0.2
    """The share of the gap under which subproblems are pruned. It grows as the work is spent, so that the
    work goes to the highest few."""
    last_given_up: float = 0.95
    sweeps: int = 8
    """The most for one step of one subproblem."""
    patience: float = 0.25
    resolutions: int = 6
    """Each is half as wide as the last."""
    layer_lag: int = 4
    """The layers are halved at only one resolution in so many, since they matter less than the columns."""
    probed: int = 3
    """The resolutions at which the boxes' own slack is measured, in a tube of `probe_slots`' flight."""
    probe_slots: float = 2.0
    next_slack: float = 0.65
    """What each later resolution is expected to leave of the slack."""
    dither_gains: float = 1.1
    """The slack of dithered boxes falls faster, so they may start with this much more."""
    duality_gap: float = 0.6
    """A subproblem is refined, not branched, once its gap is at most this share over the boxes' slack."""
    alike: float = 0.3
    """With a spread under this it is always refined, and over `apart` always branched."""
    apart: float = 4.0


class RefinementSettings(NamedTuple):
    """The same for one Bob."""

    work: float = 9e9
    closed_gap: float = 8e-3
    given_up: tuple[float, ...] = (0.03, 0.25, 0.5, 0.7)
    """Shares of the gap under which boxes are pruned. A greater one is taken only to keep the boxes few."""
    sweeps: int = 12
    """The most at one resolution."""
    fewest_sweeps_if_short: int = 3
    """Finer boxes charge more for energy, so its multiplier must be found again."""
    patience: float = 0.04
    proximal_weights: tuple[float, float] = (0.1, 1.0)
    """To begin with: on the first boxes, where energy's multiplier is unknown, and on the later ones."""
    multipliers_share: float = 0.15
    """Of the work that is left, for the sweeps of boxes that will be split again."""
    minor_share: float = 0.1
    """A cause of less than this share of the gap is not worth more boxes."""
    close_nodes_in_a_move: int = 7
    """Stages stay long until their move is this many nodes, since only then is energy charged closely."""


class MemoryLimits(NamedTuple):
    """At an effort of 1. Together they hold the bound to about 1 GiB."""

    nodes: float = 4e7
    live_nodes: float = 5e6
    live_cells: float = 4e7
    runs: float = 1e7
    pairs: float = 3e7
    packed_runs: float = 3e7
    nodes_in_a_move: int = 128
    most_growth: int = 8

    def growth(self, effort: float) -> float:
        """What the limits are multiplied by at an effort."""
        return min(max(effort, 1.0) ** (2 / 3), self.most_growth)


MEMORY = MemoryLimits()
BRANCHING = BranchingSettings()
REFINEMENT = RefinementSettings()
