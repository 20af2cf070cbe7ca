"""The tuning of the oracle. It decides how good a flight is found and how soon, never its feasibility."""

from typing import NamedTuple

from uav_secure_baselines.general_model.lattice.points import LatticeSize


class Passes(NamedTuple):
    """One run of a `Refiner`."""

    most: int
    finest: float  # It ends at a spacing this many times smaller than a move.
    tolerance: float  # The relative gain under which a pass shrinks the spacing.


class OracleSettings(NamedTuple):
    """Counts of paths are those of a flight of up to `full_effort_slots`, and fall in proportion beyond."""

    full_effort_slots: int = 120
    coarse: LatticeSize = LatticeSize(20_000, 11, 3)
    """Over all that is within reach. It is swept hundreds of times, and has only to tell routes apart."""
    fine: LatticeSize = LatticeSize(150_000, 11, 6)
    """It is swept only in tubes, so its size costs little."""
    sweeps: int = 10
    """The most for one subproblem."""
    branching_work: float = 0.6e9
    """For each Bob, since more Bobs have more orders to tell apart."""
    other_work: float = 4.0
    """The most for the other phases, over `branching_work`. Past it, a multiplier search is one sweep."""
    patience: float = 0.25
    """Of the multiplier search before branching, which needs only the shape of the convex combination."""
    diving_patience: float = 0.004
    radii: tuple[float, ...] = (5.0, 3.0, 1.8, 1.0)
    """Of a dive's tubes, in stages' flight. Each is wide enough for the last one's mean path to move."""
    fine_radii: tuple[float, ...] = (2.5, 1.0)
    leaf_spread: float = 1.5
    """Branching ends where the combined paths are within this many stages' flight of their mean."""
    hopeless: float = 0.985
    """Of the best so far. A lattice underrates some routes, so a subproblem is pruned only under this."""
    distinct: float = 1.0
    """How far apart two paths of 60 slots must be on average, in slots' flight, to be worth refining both."""
    tours: int = 5
    refined: int = 7
    dived_again: int = 3
    finalists: int = 2
    rough_passes: int = 20
    """Enough to rank the paths. They end at a fifth of the first spacing."""
    rough_tolerance: float = 3e-4
    polishing: tuple[Passes, ...] = (Passes(100, 300, 3e-5),)
    """The first is for each finalist, and the others for the winner while he gains."""
    box_efforts: tuple[float, ...] = ()
    """Of the bound's usual work, for paths through its boxes. A later one is only for a `suspect_gap`."""
    suspect_gap: float = 0.15
    surveys: tuple[LatticeSize, ...] = ()
    """Lattices that are swept whole, with at most `survey_sweeps` to settle the multipliers.

    Each lattice misses some narrow peaks, and two unlike ones seldom miss the same.
    """
    survey_sweeps: int = 7
    survey_patience: float = 3e-4
    from_a_bundle: int = 4
    """How many paths of a survey or of the boxes are refined."""
    retimed: int = 0
    """Leaders whose timing along their route is searched anew."""
    crossed: int = 0
    """Runners-up that the winner is crossed with. Each may have found the better way out, or back."""
    alternations: int = 3
    """Between the best path for a schedule and the best schedule for a path."""
    few_schedules: int = 32
    """With at most this many each is tried, since shared slots then say little about whole ones."""
    trades: int = 10
    worth_a_trade: float = 4e-3
    """The share of the relaxation that whole slots must lose before slots are traded between Bobs."""


SEVERAL_BOBS = OracleSettings()
ONE_BOB = OracleSettings(
    full_effort_slots=250,
    other_work=25.0,
    distinct=0.1,
    tours=2,
    refined=4,
    dived_again=2,
    finalists=4,
    polishing=(Passes(80, 150, 1e-4), *[Passes(120, 1000, 1e-5)] * 2),
    box_efforts=(0.06, 0.25),
    surveys=(LatticeSize(40_000, 6, 4), LatticeSize(120_000, 11, 7)),
    retimed=3,
    crossed=8,
)
"""One Bob needs little branching, and his passes are cheaper, so the time goes to telling near ties apart.

`scripts/benchmarks/any_channel.py` shows what `SEVERAL_BOBS` would lose with one Bob.
"""


def oracle_settings(bobs: int) -> OracleSettings:
    """Those for a number of Bobs."""
    return ONE_BOB if bobs == 1 else SEVERAL_BOBS
