"""The thresholds of scoring."""

from typing import NamedTuple


class ScoringSettings(NamedTuple):
    """They decide when to warn or give up, and how an interval is found. None changes a score."""

    most_decisions_per_slot: int = 100
    """A wrapper may take several decisions for a slot, but one that never flies must not hang the run."""
    same_action: float = 1e-6
    """Actions that differ by less are equal but for float32's rounding."""
    most_tries_in_vain: int = 3
    """An abandoned episode is offered again, but a loop that never ends one must not run for ever."""
    far_ahead: float = 1.1
    """Times the oracle's rate. The oracle is near the optimum, so a rate above this earns a warning."""
    fewest_to_resample: int = 10
    """With fewer episodes the bootstrap has too little to draw on, and Student's interval stands alone."""


SCORING = ScoringSettings()
