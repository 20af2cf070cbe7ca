"""Steps per second against Gymnasium's own envs, with random actions, default wrappers and resets."""

from collections.abc import Callable
from typing import Any

import timing  # isort: skip

import gymnasium as gym

from uav_secure_env.worlds.tasks import ENV_3D, ENVS, TASKS

SINGLE_STEPS, BATCH_STEPS, BATCH = 20_000, 1_004, 1024
CITY_STEPS, CITY_BATCH = 244, 256  # Four episodes, each with its reset.


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """A function that takes `steps` steps with actions drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    env.reset(seed=0)
    autoresets = isinstance(env, gym.vector.VectorEnv)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not autoresets and (terminated or truncated):
                env.reset()

    return run


def compare(*cases: tuple[str, int, int]) -> None:
    """Print a row for each (id, batch, steps). The first is the peer."""
    runners = [
        stepper(gym.make_vec(name, size, "vector_entry_point") if size > 1 else gym.make(name), steps)
        for name, size, steps in cases
    ]
    times = [seconds for seconds, _ in timing.race(runners, rounds=7)]
    rates = [size * steps / seconds for (_, size, steps), seconds in zip(cases, times, strict=True)]
    for (name, size, _), rate in zip(cases, rates, strict=True):
        timing.row(f"`{name}`", size, f"{rate:,.0f}", f"{rate / rates[0]:#.3g}")


if __name__ == "__main__":
    timing.header("Env", "Batch", "Steps per second", "Ratio to the peer")
    compare(*((name, 1, SINGLE_STEPS) for name in ("Pendulum-v1", *ENVS)))
    batches = [(name, BATCH, BATCH_STEPS) for name in ("CartPole-v1", *TASKS)]
    compare(*batches, (ENV_3D, CITY_BATCH, CITY_STEPS))
