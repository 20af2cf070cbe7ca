"""Steps per second against Gymnasium's own envs, with random actions, default wrappers and resets."""

from collections.abc import Callable
from typing import Any

import timing  # isort: skip

import gymnasium as gym

from uav_secure_env.worlds.tasks import ENV_3D, TASKS

SINGLE_STEPS, BATCH_STEPS, BATCH = 20_000, 1_004, 1024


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


def compare(peer: str, make: Callable[[str], Any], steps: int, batch: int) -> None:
    """Print one row for the peer and one for each of our envs."""
    ids = [peer, *TASKS]
    times = [seconds for seconds, _ in timing.race([stepper(make(name), steps) for name in ids], rounds=7)]
    for name, seconds in zip(ids, times, strict=True):
        timing.row(f"`{name}`", batch, f"{steps * batch / seconds:,.0f}", f"{times[0] / seconds:.2f}")


def cities() -> None:
    """One city env and a batch of 256, both against a single Pendulum."""
    cases = [("Pendulum-v1", 1, SINGLE_STEPS), (ENV_3D, 1, SINGLE_STEPS), (ENV_3D, 256, 244)]
    runners = [
        stepper(gym.make_vec(name, size) if size > 1 else gym.make(name), steps)
        for name, size, steps in cases
    ]
    rates = [
        size * steps / seconds
        for (_, size, steps), (seconds, _) in zip(cases, timing.race(runners, 7), strict=True)
    ]
    for (name, size, _), rate in zip(cases, rates, strict=True):
        timing.row(f"`{name}`", size, f"{rate:,.0f}", f"{rate / rates[0]:.2f}")


if __name__ == "__main__":
    timing.header("Env", "Batch", "Steps per second", "Ratio to the peer")
    compare("Pendulum-v1", gym.make, SINGLE_STEPS, 1)
    compare("CartPole-v1", lambda name: gym.make_vec(name, BATCH, "vector_entry_point"), BATCH_STEPS, BATCH)
    cities()
