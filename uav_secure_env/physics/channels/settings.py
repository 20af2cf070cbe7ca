"""The tuning of radio maps."""

from typing import NamedTuple


class ChannelSettings(NamedTuple):
    """The first two trade the bound's work against its tightness. The others set a default grid."""

    most_pairs: int = 4
    """The most optimistic gain pairs for one Bob in a box. The bound evaluates each."""
    pair_step_db: float = 0.1
    """The least fall in gain across a box that earns it another pair."""
    default_gains: int = 10**6
    """The most gains that are tabulated unless a spacing is given. Each may be a call of a user's function.
    """
    finest_spacing: float = 0.02
    """As a share of the lowest altitude. No receiver is nearer than that, so a smooth gain needs no finer
    grid.
    """


CHANNELS = ChannelSettings()
