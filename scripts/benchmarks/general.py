"""`UAVSecureGeneral-v0`: what its shipped network earns in unseen cities, beside every simple policy."""

import itertools
from collections.abc import Callable

import timing  # isort: skip

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from tables import Rows, main, table
from uav_secure_agents import Report, evaluate
from uav_secure_agents.shared_policy import SharedPolicy

ENV, SUITE = "UAVSecureGeneral-v0", "users-test"
CONSTANTS = [
    0j,
    *(speed * np.exp(1j * np.pi * it / 4) for speed, it in itertools.product((0.3, 1), range(8))),
]
BATCH, ROUNDS = 256, 7


def _constant(move: complex) -> Callable[[np.ndarray], np.ndarray]:
    return lambda _: np.array([move.real, move.imag], np.float32)


@table("Policy", "Of oracle", "95% interval", "Worst case")
def unseen_cities() -> Rows:
    """The best constant action is chosen on these very episodes, which only helps it."""

    def flown(policy: object) -> Report:
        return evaluate(policy, ENV, suite=SUITE, bound=False)

    for name, report in {
        "`random`": flown("random"),
        f"The best of {len(CONSTANTS)} constant actions": max(
            (flown(_constant(it)) for it in CONSTANTS), key=lambda it: it.score or 0.0
        ),
        "`SharedPolicy`, untrained": flown(PPO(SharedPolicy, gym.make(ENV), seed=0)),
        "`greedy`": flown("greedy"),
        "`ppo-general`, one seed": flown("ppo-general"),
        "`oracle-path`": flown("oracle-path"),
    }.items():
        summary = report.summary()
        low, high = summary["score_interval"]
        yield (
            name,
            f"{report.score:.1%}",
            f"{100 * low:.1f} to {100 * high:.1f}",
            f"{summary['worst_share']:.1%}",
        )


@table("Four Bobs", "Steps a second", "`UAVSecureMultiUser-v0`", "Ratio")
def batch_speed() -> Rows:
    """Under random actions, with the resets of whole episodes."""
    free = {
        "bobs_m": [(0, 0), (150, 80), (60, -200), (-90, 40)],
        "start_m": (-100, -100),
        "goal_m": (250, -100),
    }
    free |= {"flight_time_s": 120, "slot_s": 2, "energy_budget_j": 2e5}  # type: ignore[dict-item]
    steps = 4 * 61
    for name, arguments in (
        ("A new city each time", {"ranges": {"bobs": 4}}),
        ("Fixed, in free space", {"scenario": free}),
    ):
        envs = (gym.make_vec(it, BATCH, **arguments) for it in (ENV, "UAVSecureMultiUser-v0"))
        ours, theirs = (
            BATCH * steps / it[0] for it in timing.race([timing.stepper(it, steps) for it in envs], ROUNDS)
        )
        yield name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}"


@table(
    "Policy",
    "`UAVSecure-v0`: the paper's scenario",
    "`UAVSecureGeneral-v0`: 50 unseen cities with 2 to 6 Bobs",
)
def headline() -> Rows:
    """The README's table."""
    for name, paper, general in (
        ("Random actions", "random", "random"),
        ("A rule that knows the whole map: fly–hover–fly, or a tour", "fly-hover-fly", "tour"),  # noqa: RUF001
        ("The shipped PPO", "ppo-paper", "ppo-general"),
    ):
        reports = evaluate(paper, "UAVSecure-v0"), evaluate(general, ENV, suite=SUITE)
        yield name, *(f"{it.score:.1%}" for it in reports)
    gaps = (float(np.median(it.bounds / it.oracle_rates)) - 1 for it in reports)
    yield (
        "The bound is above the oracle by (median)",
        *(f"{it:.3%}" if it < 1e-3 else f"{it:.1%}" for it in gaps),
    )


if __name__ == "__main__":
    main(unseen_cities, batch_speed, headline, timed=False)
