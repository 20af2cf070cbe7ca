"""The bound for one Bob: prune the boxes and split the rest, with no branching.

With one Bob the relaxation has almost no duality gap, so all the work is better spent on finer boxes, and one
subproblem can choose each resolution by what its last sweep showed. The steps are those of `branching`, which
also takes one Bob, but is slower and looser there: `scripts/benchmarks/any_channel.py` compares the two.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, Resolution, first_boxes
from uav_secure_baselines.general_model.bound.covering import covering, lost_a_flight, over, with_path
from uav_secure_baselines.general_model.bound.resolutions import has_room, is_short_of_energy, work_of
from uav_secure_baselines.general_model.bound.settings import REFINEMENT
from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.runs import PackedRuns
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_baselines.power.multipliers import Cut


def _finer(lattice: Boxes, multiplier: float, gap: float, splits: int) -> Resolution:
    """Half the size, given energy's multiplier. Layers lag behind the columns unless climbs are dear."""
    problem, (spacing, layer_spacing, group, dithered) = lattice.problem, lattice.resolution
    minor = REFINEMENT.minor_share * gap
    lags = layer_spacing <= spacing and multiplier * problem.drive.weight * layer_spacing < minor
    dear = multiplier * problem.spare_energy > minor
    dithered = dithered and (splits < 2 or dear)  # Coarse boxes give so much energy away that it seems free.
    coarse = group * problem.drive.step_m < REFINEMENT.close_nodes_in_a_move * spacing
    group = group if dithered and coarse and (dear or not splits) else max(group // 2, 1)
    return Resolution(spacing / 2, layer_spacing / (1 if lags else 2), group, dithered)


def _attempts(old: Resolution, new: Resolution) -> list[tuple[Resolution, float]]:
    """Resolutions and shares of the gap to give up, the best first. Keeping the layers halves the boxes."""
    cheaper, shares = new._replace(layer_spacing=old.layer_spacing), REFINEMENT.given_up
    return list(dict.fromkeys([(new, it) for it in shares[:3]] + [(cheaper, it) for it in shares[2:]]))


def refinements(problem: ProblemInstance, known: Flight, effort: float) -> Iterator[tuple[float, Subproblem]]:
    """Sweep ever smaller boxes. After each size, give the bound so far in nats, and its subproblem."""
    short = is_short_of_energy(problem, known)
    lattice, fewest = first_boxes(problem, short), REFINEMENT.fewest_sweeps_if_short if short else 1
    runs, multipliers = lattice.reachable(), problem.relaxed(known.path).multipliers
    covered = Cut(*problem.ngr(known.path[1:]), problem.energy_of(known.path))
    work, left = work_of(lattice, runs, math.inf), effort * REFINEMENT.work
    bound, threshold = math.inf, known.value  # No flight that leaves the live boxes earns over the threshold.
    for splits in itertools.count():
        subproblem = Subproblem(LatticeLinks(lattice, runs), PackedRuns.of(runs), multipliers)
        subproblem.proximal_weight = REFINEMENT.proximal_weights[splits > 0]
        if not lattice.covers(runs, known.path, subproblem.links.moves.gates):
            raise lost_a_flight()
        is_last = 3 * (work.links + fewest * work.sweep) > left
        affordable = (left - work.links if is_last else REFINEMENT.multipliers_share * left) / work.sweep
        search = MultiplierSearch(subproblem, WorkBudget(math.inf), covered)
        search.minimize(int(np.clip(affordable, fewest, REFINEMENT.sweeps)), threshold, REFINEMENT.patience)
        bound, multipliers = min(bound, max(subproblem.bound, threshold)), subproblem.multipliers
        yield bound, subproblem
        left -= work.links + (search.sweeps + 1) * work.sweep
        gap = bound - known.value
        if (
            gap <= REFINEMENT.closed_gap / max(effort, 1) * bound
            or bound <= threshold
            or left < 2 * work.sweep
        ):
            return
        backward = search.sweeper.backward(search.lowest)
        for resolution, share in _attempts(
            lattice.resolution, _finer(lattice, multipliers.energy, gap, splits)
        ):
            raised = max(threshold, known.value + share * gap)
            # The known flight stays covered, so that every later sweep is checked against it.
            kept = with_path(lattice, search.sweeper.survivors(search.lowest, backward, raised), known.path)
            finer = over(lattice, kept, resolution)
            if has_room(finer, effort):
                finer_runs = finer.reachable(covering(lattice, kept, finer))
                work = work_of(finer, finer_runs, effort)
                if work.links + fewest * work.sweep <= left:
                    break
        else:
            return
        lattice, runs, threshold = finer, finer_runs, raised
        del search, subproblem, backward  # Their arrays are the largest that there are.
