"""The bound for several Bobs: the part with the highest bound is priced, narrowed, and then cut or refined.

Every flight either earns at most a threshold, or has all its roundings in an open part. Which step is taken
decides how tight the bound is, never whether it holds.
"""

import heapq
import itertools
import math
from typing import NamedTuple, cast

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, Grain, boxes, first_boxes
from uav_secure_baselines.general_model.bound.narrowing import covering, extent_of, over, straying, with_path
from uav_secure_baselines.general_model.bound.pricing import spare_energy
from uav_secure_baselines.general_model.bound.search import has_room, room_for, work_of
from uav_secure_baselines.general_model.course import Flight
from uav_secure_baselines.general_model.lattice.grid import GRACE
from uav_secure_baselines.general_model.users.course import SharedCourse, prices_of
from uav_secure_baselines.general_model.users.effort import Effort
from uav_secure_baselines.general_model.users.offers import SharedSweeper
from uav_secure_baselines.general_model.users.parts import Packed, Part, common, halves, tube
from uav_secure_baselines.general_model.users.pricing import PartPricing
from uav_secure_baselines.power.prices import Cut, Prices

_WORK = 24e9
_CLOSED = (0.02, 0.007)  # Gaps that are not worth more work. The second is sought if the first came cheaply.
_CHEAPLY = 0.02  # Of the work.
_FIRST_DROPPED, _LAST_DROPPED = 0.2, 0.95  # The share of the gap that is given up grows with the work done.
_SWEEPS, _PATIENCE = 8, 0.25
_LEVELS, _PROBED_LEVELS, _PROBE_SLOTS, _NEXT_SLACK = 6, 3, 2.0, 0.65
_DITHER_GAINS = 1.1  # The slack of dithered boxes falls faster, so they may start with this much more.
_MIXING = 0.6  # A part is refined once its gap is at most this share more than the boxes' own.
_ALIKE, _APART = 0.3, 4.0  # Spreads at which it is always refined, and always cut.
_MOST_OFFERS, _MOST_PACKED = 3e7, 3e7  # These limit the memory.


def _lost() -> ArithmeticError:
    return ArithmeticError("internal error: the parts lost a feasible flight; please report this scenario")


def _grains(first: Grain) -> list[Grain]:
    """Each half as wide as the last. Layers matter much less than columns."""
    return [
        first._replace(
            spacing=first.spacing / 2**level,
            layer_spacing=first.layer_spacing / 2 ** (level // 4),
            group=max(first.group >> level, 1),
        )
        for level in range(_LEVELS)
    ]


def _boxes_of(course: SharedCourse, grain: Grain, extent: np.ndarray) -> Boxes:
    return boxes(course, grain.spacing, grain.layer_spacing, extent, grain.group, grain.dithered)


def padded(lattice: Boxes, path: np.ndarray) -> np.ndarray:
    """With the goal in the slots that the last stage lacks, since a rounding may keep one of those."""
    return path[np.minimum(np.arange((lattice.stages - 1) * lattice.group + 2), len(path) - 1)]


def _probe(course: SharedCourse, grain: Grain, known: Flight, prices: Prices, effort: Effort) -> Part:
    """The boxes near the known flight, priced. No cutting brings a bound on such boxes much under theirs."""
    offsets, margin = known.path - course.start, (_PROBE_SLOTS + 1) * grain.group * course.drive.step_m
    lattice = _boxes_of(course, grain, np.array([offsets.min(axis=0) - margin, offsets.max(axis=0) + margin]))
    runs = with_path(lattice, tube(lattice, known.path, _PROBE_SLOTS), known.path)
    part = Part(SharedSweeper(lattice), Packed.of(runs), prices)
    PartPricing(part, effort).descend(10, known.value, 0.03)
    return part


class Ladder(NamedTuple):
    """The grains in turn, by how much each is expected to overrate the known flight, and the first prices."""

    grains: list[Grain]
    slacks: list[float]
    prices: Prices


def ladder_for(course: SharedCourse, known: Flight, effort: Effort) -> Ladder:
    """Where energy is short the finer boxes may be dithered. Coarse ones give it away in any case."""
    prices, grains = prices_of(course.shared(known.path)), _grains(first_boxes(course).grain)
    probes = [_probe(course, it, known, prices, effort) for it in grains[:_PROBED_LEVELS]]
    slacks = [max(it.bound - known.value, 0.0) for it in probes]
    if course.energy - course.energy_of(known.path) < 0.1 * spare_energy(course):
        dithered = [
            it._replace(layer_spacing=it.layer_spacing / 2, dithered=True) for it in grains[len(probes) - 1 :]
        ]
        slack = _probe(course, dithered[0], known, probes[-1].prices, effort).bound - known.value
        if slack < _DITHER_GAINS * slacks[-1]:
            grains[len(probes) - 1 :], slacks[-1] = dithered, slack
    slacks += (slacks[-1] * _NEXT_SLACK ** np.arange(1, _LEVELS - len(slacks) + 1)).tolist()
    return Ladder(grains, slacks, probes[0].prices)


class _Open(NamedTuple):
    """A part in the heap. One that is `ripe` is refined before it is swept again."""

    negative_bound: float
    number: int
    part: Part
    level: int
    holds_known: bool
    ripe: bool = False


class Branching:
    """The open parts, and the boxes of each level so far."""

    def __init__(
        self, course: SharedCourse, known: Flight, ladder: Ladder, effort: Effort, room: float
    ) -> None:
        self._course, self._known, self._ladder, self._effort, self._room = (
            course,
            known,
            ladder,
            effort,
            room,
        )
        self._cut = Cut(*course.floors(known.path[1:]), course.energy_of(known.path))
        lattice = over(reach := first_boxes(course), reach.reachable(), ladder.grains[0])
        self.levels = [SharedSweeper(lattice)]
        self.threshold = known.value
        self.parts: list[_Open] = []
        self._numbers = itertools.count()
        self._put(Part(self.levels[0], Packed.of(lattice.reachable()), ladder.prices), 0, True)

    @property
    def bound(self) -> float:
        return max(self.threshold, self.parts[0].part.bound if self.parts else 0.0)

    def _put(self, part: Part, level: int, holds_known: bool, ripe: bool = False) -> None:
        heapq.heappush(self.parts, _Open(-part.bound, next(self._numbers), part, level, holds_known, ripe))

    def _covers_known(self, part: Part, runs: np.ndarray) -> bool:
        lattice = cast(Boxes, part.lattice)
        return lattice.covers(runs, padded(lattice, self._known.path), part.sweeper.moves.gates)

    def step(self) -> bool:
        """Work on the highest part. False if nothing more can be done for it."""
        _, _, part, level, holds_known, ripe = self.parts[0]
        if ripe and (finer := self._refined(part, level)) is not None:
            part, level, ripe = finer, level + 1, False
        heapq.heappop(self.parts)
        pricing = PartPricing(part, self._effort, self._cut if holds_known else None)
        if holds_known and not self._covers_known(part, pricing.runs):
            raise _lost()
        if not pricing.descend(_SWEEPS, self.threshold, _PATIENCE):
            return True
        runs = self._narrowed(pricing, holds_known)
        spread = part.parting().spread
        close = part.bound - self._known.value < (1 + _MIXING) * self._ladder.slacks[level]
        mixed = ripe or not (spread < _ALIKE or (close and spread < _APART))
        if mixed and self._cut_in_two(part, runs, level, holds_known):
            return True
        self._put(part.within(runs), level, holds_known, True)
        return not ripe

    def _narrowed(self, pricing: PartPricing, holds_known: bool) -> np.ndarray:
        """The known flight stays covered, so that every later sweep of its part is checked against it."""
        lattice, kept = cast(Boxes, pricing.part.lattice), pricing.survivors(self.threshold)
        if lattice.dithered or lattice.group > 1:  # Only one of a good flight's roundings is sure to be kept.
            kept = common(pricing.runs, covering(lattice, kept, lattice))
        kept[[0, -1]] = pricing.runs[[0, -1]]  # A covering has no ends, and without them no path is left.
        return with_path(lattice, kept, padded(lattice, self._known.path)) if holds_known else kept

    def _cut_in_two(self, part: Part, runs: np.ndarray, level: int, holds_known: bool) -> bool:
        """False if a half would keep the whole mix."""
        lattice, parting = cast(Boxes, part.lattice), part.parting()
        sides = halves(runs, parting, overlap(lattice, parting.axis))
        parts = [part.within(it) for it in sides]
        if not parting.spread or max(it.shares.sum() for it in parts) > 0.999:
            return False
        holders = [holds_known and self._covers_known(part, it) for it in sides]
        if holds_known and not any(holders):
            raise _lost()
        for half, holds in zip(parts, holders, strict=True):
            self._put(half, level, holds)
        return True

    def _refined(self, part: Part, level: int) -> Part | None:
        """The part on the next boxes, if the memory and the work that is left allow."""
        if level + 1 == len(self.levels) and not self._add_level():
            return None
        sweeper = self.levels[level + 1]
        finer = cast(Boxes, sweeper.lattice)
        runs = finer.reachable(covering(cast(Boxes, part.lattice), part.runs.opened(), finer))
        self._effort.spend(12 * runs.size)
        work, offers = work_of(finer, runs, self._room), sum(it.store.count for it in self.levels)
        if work.floors > self._effort.most - self._effort.spent or offers > _MOST_OFFERS * room_for(
            self._room
        ):
            return None
        return Part(sweeper, Packed.of(runs), part.prices, part.bound)

    def _add_level(self) -> bool:
        """Over every part that is still of interest. Parts only shrink, so it will hold all later ones."""
        if len(self.levels) == len(self._ladder.grains):
            return False
        parts = (it.part for it in self.parts if it.part.bound > self.threshold)
        extents = np.array([extent_of(cast(Boxes, it.lattice), it.runs.opened()) for it in parts])
        extent = np.array([extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)])
        lattice = _boxes_of(self._course, self._ladder.grains[len(self.levels)], extent)
        if has_room(lattice, self._room):
            self.levels.append(SharedSweeper(lattice))
        return has_room(lattice, self._room)

    def run(self, closed: float) -> float:
        """Lower the bound to a relative gap of `closed`, or until the work or the memory runs out."""
        value, effort = self._known.value, self._effort
        self.threshold = value * (1 + closed)
        while self.bound > self.threshold and self.step() and not effort.is_spent:
            dropped = _FIRST_DROPPED + (_LAST_DROPPED - _FIRST_DROPPED) * effort.share**2
            self.threshold = max(
                self.threshold, value + dropped * min(8 * effort.share, 1) * (self.bound - value)
            )
            effort.tell(f"gap {self.bound / value - 1:.1%}" if value else "")
            if sum(len(it.part.runs.where) for it in self.parts) > _MOST_PACKED * room_for(self._room):
                break
        return self.bound


def overlap(lattice: Boxes, axis: int) -> int:
    """How many nodes past a cut a stage can round to while its first slot is short of it."""
    if not lattice.dithered and lattice.group == 1:
        return 0
    return math.floor((straying(lattice) / lattice.sides)[2 - axis] + 0.5 + GRACE)


def _earns_nothing(course: SharedCourse, whole: Part) -> bool:
    """Whether the Bobs who can earn nothing within reach hold the objective at 0."""
    mute = whole.sweeper.within(whole.runs.opened()).mute_bobs() & (course.terms.earned == 0)
    return bool(mute.any() if course.terms.fair else mute.all())


def shared_bound(course: SharedCourse, known: Flight, effort: float = 1.0) -> float:
    """An objective, in nats, that no feasible flight exceeds. A better `known` flight makes it tighter."""
    bound = math.inf
    with Effort(effort * _WORK * min(0.15 + course.slots / 70, 1), "bound") as work:
        ladder = ladder_for(course, known, work)
        for closed in _CLOSED:
            branching = Branching(course, known, ladder, work, effort)
            if not known.value and _earns_nothing(course, branching.parts[0].part):
                return 0.0
            bound = min(bound, branching.run(closed / max(effort, 1)))
            if work.share > _CHEAPLY:
                break
    return bound
