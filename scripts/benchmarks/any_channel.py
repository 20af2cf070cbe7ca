"""The lattice oracle and its bound: time, memory and gaps; a sweep against SciPy; other solvers."""

import math
import time
from typing import Any

import timing  # isort: skip

import numpy as np
from scipy.ndimage import grey_dilation

from tables import Rows, main, table
from uav_secure_baselines import score_plan, solve, upper_bound
from uav_secure_baselines.general_model.bound.branching import branched_bound
from uav_secure_baselines.general_model.bound.search import lattice_bound
from uav_secure_baselines.general_model.lattice.grid import Axes, Lattice, multiples
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.sweep import sweep
from uav_secure_baselines.general_model.lattice.sweeper import Sweeper
from uav_secure_baselines.general_model.oracle.search import best_flight
from uav_secure_baselines.general_model.oracle.settings import ONE_BOB, SEVERAL_BOBS
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_baselines.power.multipliers import Multipliers
from uav_secure_env import CityRanges, Scenario, as_scenario


def city(seed: int, **ranges: Any) -> Scenario:
    """A city of 1 km2, unless the ranges say otherwise."""
    return CityRanges(city_size_m=1000).replace(**ranges).draw(np.random.default_rng(seed))


def warm_up() -> None:
    """Compile, or load, all that is timed."""
    upper_bound(city(99, tight_energy_chance=1, tight_energy_fraction=0.05), effort=0.1)


def measure(name: str, scenarios: list[Scenario]) -> Rows:
    """A row of times and gaps: the median and the most. Seconds are the processor's."""
    rows = []
    for scenario in scenarios:
        began = time.process_time()
        rate = solve(scenario).secrecy_rate
        solved = time.process_time()
        bound = upper_bound(scenario)
        rows.append((solved - began, time.process_time() - began, bound / rate - 1))
    middle, most = np.median(rows, axis=0), np.max(rows, axis=0)
    times = (f"{middle[i]:.1f}, {most[i]:.1f}" for i in range(2))
    yield (name, len(rows), *times, f"{middle[2]:.1%}, {most[2]:.1%}", f"{timing.peak_mib():.0f}")


@table("Cities", "Count", "Solve (s)", "With the bound (s)", "Gap", "Peak MiB so far")
def sizes() -> Rows:
    """Ten times the slots are a tenth as long. Ten times the area is flown as much faster."""
    warm_up()
    wide = {"city_size_m": 1000 * 10**0.5, "max_speed_mps": 15 * 10**0.5, "bob_offset_m": (316, 1423)}
    for name, seeds, ranges in (
        ("Default ranges", range(5000, 5016), {}),
        (
            "Very tight energy",
            range(5100, 5112),
            {"tight_energy_chance": 1, "tight_energy_fraction": (0.02, 0.2)},
        ),
        ("600 slots", range(5200, 5208), {"slot_s": 0.2}),
        ("10 km²", range(5300, 5303), wide),
    ):
        yield from measure(name, [CityRanges(**ranges).draw(np.random.default_rng(seed)) for seed in seeds])


@table("Cities", "Count", "Search", "Oracle, of the first", "Solve (s)", "Gap", "Bound (s)")
def one_bob_apart() -> Rows:
    """What one Bob gains by his own settings of the oracle, and by a bound that never branches."""
    warm_up()
    short = ProblemInstance.of(city(99, flight_time_s=20))
    branched_bound(short, best_flight(short, SEVERAL_BOBS)[0], 0.02)  # The same for the other search.
    tight = {"tight_energy_chance": 1, "tight_energy_fraction": (0.02, 0.2)}
    for name, count, ranges in (
        ("Default ranges", 8, {}),
        ("Very tight energy", 4, tight),
        ("600 slots", 3, {"slot_s": 0.2}),
    ):
        rngs = (np.random.default_rng(5400 + it) for it in range(count))
        problems = [ProblemInstance.of(CityRanges(**ranges).draw(rng)) for rng in rngs]
        known: dict[ProblemInstance, Flight] = {}
        for search, settings, bound in (
            ("For one Bob", ONE_BOB, lattice_bound),
            ("For several", SEVERAL_BOBS, branched_bound),
        ):
            rows = []
            for problem in problems:
                began = time.process_time()
                flight = best_flight(problem, settings)[0]
                solved, first = time.process_time(), known.setdefault(problem, flight)
                gap = bound(problem, first, 1.0) / first.value - 1  # Both bounds start from the same flight.
                rows.append((flight.value / first.value, solved - began, gap, time.process_time() - solved))
            share, solving, gap, bounding = np.mean(rows, axis=0)
            yield (name, count, search, f"{share:.1%}", f"{solving:.1f}", f"{gap:.1%}", f"{bounding:.1f}")


@table("Nodes", "Level moves", "Our sweep (s)", "SciPy's (s)", "Ratio")
def against_scipy() -> Rows:
    """SciPy also takes float32, climbs and moves in two passes, and sweeps only the box in reach."""
    problem = ProblemInstance.of(city(0, tight_energy_chance=0))
    (left, bottom), (right, top) = problem.scenario.site.bounds() - problem.start[:2]
    axes = Axes(multiples(5, left, right), multiples(5, bottom, top), multiples(10, 0, 100))
    lattice = Lattice(problem, problem.slots, axes, 1 + 0j, 5.0, 10.0, boxes=False)
    sweeper = Sweeper(LatticeLinks(lattice), runs := lattice.reachable())
    values, moves = sweeper.links.values, sweeper.forward(Multipliers(0.5, 0.001)).moves
    reach = int(moves.steps.max())
    disc = np.full((1, 2 * reach + 1, 2 * reach + 1), -np.inf, np.float32)
    for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        disc[0, *(reach + np.array(signs) * moves.steps).T] = -moves.costs
    climbs = -moves.climb_cost * np.arange(-moves.layers, moves.layers + 1).clip(0).astype(np.float32)
    columns = np.arange(values.shape[2])

    def peer() -> float:
        totals = np.where(
            (runs[0, ..., :1] <= columns) & (columns < runs[0, ..., 1:]), np.float32(0), -np.inf
        )
        outside = {"mode": "constant", "cval": -np.inf}
        for stage in runs[1:]:
            alive = (stage[..., :1] <= columns) & (columns < stage[..., 1:])
            box = (
                slice(None),
                *(
                    slice(max(it.min() - reach, 0), it.max() + reach + 1)
                    for it in np.nonzero(alive.any(axis=0))
                ),
            )
            climbed = grey_dilation(totals[box], structure=climbs[:, None, None], **outside)
            totals[box] = (
                grey_dilation(climbed, footprint=np.isfinite(disc), structure=disc, **outside) + values[box]
            )
            totals[~alive] = -np.inf
        return float(totals.max())

    (fast, ours), (slow, theirs) = timing.race([lambda: float(sweep(values, runs, moves)[-1]), peer], 1)
    assert math.isclose(ours, theirs, rel_tol=1e-5), (ours, theirs)
    yield (f"{values.size:,}", np.isfinite(disc).sum(), f"{fast:.3f}", f"{slow:.1f}", f"{slow / fast:.0f}")


def ipopt_paths(scenario: Scenario, starts: int) -> list[np.ndarray]:
    """IPOPT's paths from noisy flights by way of Bob, for one Eve and the default rotary wing."""
    import casadi  # The other tables need no extra.

    slots, seconds, channel = scenario.slots, scenario.slot_s, dict(scenario.channel or ())
    inner, rise = casadi.SX.sym("q", slots - 1, 3), casadi.SX.sym("h", slots)
    message, jamming = casadi.SX.sym("a", slots), casadi.SX.sym("b", slots)
    ends = [np.array([[*it, scenario.altitude_m]]) for it in (scenario.start_m, scenario.goal_m)]
    points = casadi.vertcat(ends[0], 30 * inner, ends[1])

    def snr(receiver: tuple[float, float]) -> Any:
        level = (points[1:, 0] - receiver[0]) ** 2 + (points[1:, 1] - receiver[1]) ** 2 + 1e-4
        usual = (
            scenario.mean_power_w
            / scenario.noise_w_per_m2
            / (level + points[1:, 2] ** 2) ** (channel.get("exponent", 2) / 2)
        )
        if "a" not in channel:
            return usual
        degrees = casadi.atan2(points[1:, 2], casadi.sqrt(level)) * 180 / math.pi
        seen = 1 / (1 + channel["a"] * casadi.exp(-channel["b"] * (degrees - channel["a"])))
        return usual / 10 ** ((seen * channel["los_loss_db"] + (1 - seen) * channel["nlos_loss_db"]) / 10)

    eve, moves = snr(scenario.eves_m[0]), casadi.diff(points)
    rates = casadi.log1p(message * snr(scenario.bob_m)) - casadi.log1p(message * eve / (1 + jamming * eve))
    squared = (moves[:, 0] ** 2 + moves[:, 1] ** 2) / seconds**2 + 1e-8
    wash = squared / (2 * 4.03**2)
    watts = (
        79.86 * (1 + 3 * squared / 120**2)
        + 88.63 / casadi.sqrt(casadi.sqrt(1 + wash**2) + wash)
        + 0.009242625 * squared**1.5
    )
    limits = casadi.vertcat(
        squared / scenario.max_speed_mps**2,
        (moves[:, 2] / (scenario.max_climb_mps * seconds)) ** 2,
        1 + moves[:, 2] - rise,
        (message + jamming) / scenario.peak_to_mean,
        casadi.sum1(message + jamming) / slots,
        casadi.sum1(seconds * watts + 20 * rise) / scenario.energy_budget_j,
    )
    problem = {
        "x": casadi.vertcat(casadi.vec(inner), rise, message, jamming),
        "f": -casadi.sum1(rates),
        "g": limits,
    }
    solver = casadi.nlpsol(
        "peer",
        "ipopt",
        problem,
        {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 600}},
    )
    counts, rng, paths = [2 * slots - 2, slots - 1, 3 * slots], np.random.default_rng(0), []
    low, high = (
        np.repeat([sign * np.inf, limit / 30, 0 if sign < 0 else np.inf], counts)
        for sign, limit in zip((-1, 1), scenario.altitude_limits_m, strict=True)
    )
    for _ in range(starts):
        stops = np.vstack(
            [ends[0], *[[*scenario.bob_m, rng.uniform(*scenario.altitude_limits_m)]] * 2, ends[1]]
        )
        first = np.array(
            [np.interp(np.arange(1, slots) / slots, [0, 0.35, 0.65, 1], axis) for axis in stops.T]
        )
        start = np.concatenate(
            [(first + rng.normal(0, 6, first.shape)).ravel() / 30, np.full(3 * slots, 0.5)]
        )
        found = np.ravel(solver(x0=start, lbx=low, ubx=high, ubg=1)["x"])
        paths.append(np.vstack([ends[0], 30 * found[: 3 * slots - 3].reshape(3, -1).T, ends[1]]))
    return paths


@table("Scenario", "Peer", "Peer's rate", "`lattice`", "Difference", "Bound")
def against_others() -> Rows:
    """IPOPT's paths are made exactly feasible and given their best powers, which only helps it."""

    def row(name: str, peer: str, theirs: float, scenario: Scenario) -> Rows:
        ours = solve(scenario).secrecy_rate
        yield (
            name,
            peer,
            f"{theirs:.4f}",
            f"{ours:.4f}",
            f"{ours / theirs - 1:+.2%}",
            f"+{upper_bound(scenario) / ours - 1:.1%}",
        )

    for name in ("paper", "low-energy"):
        scenario = as_scenario(name)
        yield from row(
            f"`{name}` as a radio map",
            "`bcd`",
            solve(scenario).secrecy_rate,
            scenario.with_channel(scenario.link_gains),
        )
    for channel in (
        {"model": "path-loss", "exponent": 2.3},
        {"model": "probabilistic", "environment": "urban"},
    ):
        for tight in (0, 1):
            scenario = city(5, eves=1, tight_energy_chance=tight, mean_power_dbm=0).replace(channel=channel)
            paths = map(ProblemInstance.of(scenario).repaired, ipopt_paths(scenario, 6))
            best = max(
                score_plan(scenario, path[:, :2], altitudes_m=path[:, 2]).secrecy_rate for path in paths
            )
            yield from row(
                f"`{channel['model']}`, {('slack', 'tight')[tight]} energy", "IPOPT, 6 starts", best, scenario
            )


if __name__ == "__main__":
    main(sizes, one_bob_apart, against_scipy, against_others)
