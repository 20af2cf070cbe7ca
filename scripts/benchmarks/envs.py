"""Steps per second against Gymnasium's own envs, with random actions, default wrappers and resets."""

from typing import Any, NamedTuple

import timing  # isort: skip

import gymnasium as gym

from tables import Rows, main, table
from uav_secure_env.registry import REGISTRY
from uav_secure_env.tasks import city, multi_user, paper

SINGLE_STEPS, BATCH_STEPS, BATCH = 20_000, 1_004, 1024
CITY_STEPS, CITY_BATCH = 244, 256  # Four episodes, each with its reset.


class Case(NamedTuple):
    """One row of the table."""

    env: str
    batch: int
    steps: int
    bobs: int | None = None

    def made(self) -> Any:
        """The env, single if the batch is 1."""
        options: dict[str, Any] = {"ranges": {"bobs": self.bobs}} if self.bobs else {}
        if self.batch == 1:
            return gym.make(self.env, **options)
        return gym.make_vec(self.env, self.batch, "vector_entry_point", **options)


def compare(*cases: Case) -> Rows:
    """A row for each. The first is the peer."""
    runners = [timing.stepper(case.made(), case.steps) for case in cases]
    times = [seconds for seconds, _ in timing.race(runners, rounds=7)]
    rates = [case.batch * case.steps / seconds for case, seconds in zip(cases, times, strict=True)]
    for case, rate in zip(cases, rates, strict=True):
        name = f"`{case.env}`" + (f", {case.bobs} Bob{'s' * (case.bobs > 1)}" if case.bobs else "")
        yield (name, case.batch, f"{rate:,.0f}", f"{rate / rates[0]:#.3g}")


@table("Env", "Batch", "Steps per second", "Ratio to the peer")
def steps() -> Rows:
    """Single envs, batches, and batches with more and more Bobs."""
    yield from compare(*(Case(name, 1, SINGLE_STEPS) for name in ("Pendulum-v1", *REGISTRY)))
    cities = Case(city.ENV_ID, CITY_BATCH, CITY_STEPS)
    yield from compare(*(Case(name, BATCH, BATCH_STEPS) for name in ("CartPole-v1", *paper.NAMES)), cities)
    yield from compare(cities, *(cities._replace(env=multi_user.ENV_ID, bobs=bobs) for bobs in (1, 4, 16)))


if __name__ == "__main__":
    main(steps)
