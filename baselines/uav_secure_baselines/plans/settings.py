"""The thresholds by which a plan that was made elsewhere is read and checked."""

from typing import NamedTuple


class ReadingSettings(NamedTuple):
    """They decide what is put down to rounding, and what is warned of or refused."""

    most_rounding: float = 0.05
    """As a share of a limit. Digits any coarser are taken at their word."""
    noticeable_change: float = 1e-4
    """The relative change of rate, from pulling a flight within its limits, that earns a note."""
    agreement: float = 1e-3
    """A stated figure may be off by this share, for the digits it was written with."""
    same_place_m: float = 0.06
    """A place may be written to the decimetre."""
    most_columns: int = 20
    """No table has more columns, so a longer side counts slots."""
    least_split: float = 1e-3
    """A `rho` that stays under this is likelier a gain than a power split."""
    integrality: float = 1e-3
    """A solver's integers are this near to whole numbers."""
    zero_power: float = 1e-6
    """As a share of the greatest power. A solver leaves such residues where it means zero."""


READING = ReadingSettings()
