"""The training loop: learn for a stretch, validate, log, checkpoint."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from uav_secure_agents.episodes.reference_values import reference_values
from uav_secure_agents.episodes.suites import suite_for
from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning.guided import GuidedLearner
from uav_secure_agents.learning.learner import Learner
from uav_secure_agents.learning.off_policy import DDPGLearner, DQNLearner, SACLearner, TD3Learner
from uav_secure_agents.learning.ppo import PPOLearner
from uav_secure_agents.learning.recipes import Recipe
from uav_secure_agents.learning.runs import CHECKPOINT_FILE, LOG_FOLDER, Run, load_checkpoint, save_checkpoint
from uav_secure_agents.learning.users import UsersLearner
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env.errors import InputError

LEARNERS: dict[str, Callable[[Recipe, NativeVecEnv, int], Learner]] = {
    "ppo": PPOLearner,
    "sac": SACLearner,
    "guided": GuidedLearner,
    "td3": TD3Learner,
    "ddpg": DDPGLearner,
    "dqn": DQNLearner,
}


class _Validation:
    """The validation episodes, flown as one batch. They are watched, and select nothing."""

    def __init__(self, target: Target, progress: bool) -> None:
        self._worlds = suite_for(target, "validation").worlds
        self._oracle = reference_values("oracle", self._worlds, progress=progress)
        self._slots = np.array([world.scenario.slots for world in self._worlds])
        self._bobs = max(target.task.bobs, 1)
        self._envs = gymnasium.make_vec(target.env, len(self._worlds), **target.arguments)
        self._envs.reset()

    def __call__(self, policy: NetworkPolicy) -> dict[str, float | None]:
        for env, world in enumerate(self._worlds):
            obs, _ = self._envs.reset(
                options={"scenario": world, "reset_mask": np.arange(len(self._slots)) == env}
            )
        earned, envs = np.zeros((len(self._slots), self._bobs)), np.arange(len(self._slots))
        for slot in range(self._slots.max()):  # As in any score, the rates count and the rewards do not.
            obs, *_, info = self._envs.step(policy.predict(obs)[0])
            secret = np.maximum(info["bob_rate"] - info["eve_rate"], 0)
            earned[envs, info.get("bob", 0)] += secret * (slot < self._slots) / self._slots
        scenarios = (world.scenario for world in self._worlds)
        rates = np.array(
            [it.objective_of(own[: len(it.bobs_m)]) for it, own in zip(scenarios, earned, strict=True)]
        )
        scored = self._oracle > 0
        share = float(np.mean(rates[scored] / self._oracle[scored])) if scored.any() else None
        return {"secrecy_rate": float(rates.mean()), "share_of_oracle": share}


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and the thread count would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _restore(learner: Learner, run: Run, folder: Path | None) -> list[dict[str, Any]]:
    """Load the checkpoint if there is one, and return the learning curve so far."""
    if folder is None or not (folder / CHECKPOINT_FILE).exists():
        return []
    curve, arrays = load_checkpoint(folder, run)
    try:
        learner.restore(arrays, curve[-1]["steps"])
    except (LookupError, ValueError, RuntimeError) as error:
        raise InputError(f"{folder / CHECKPOINT_FILE}: does not fit this run: {error!r}") from None
    return curve


def learn(run: Run, folder: Path | None, progress: bool) -> NetworkPolicy:
    """Train from the folder's checkpoint, or from the start, and store the final policy."""
    recipe = run.recipe
    rollouts = -(-recipe.steps // recipe.rollout_steps)
    with contextlib.ExitStack() as stack:
        stack.enter_context(_one_thread())
        envs = NativeVecEnv(run.target.env, recipe.envs, **run.target.arguments)
        kind = UsersLearner if run.shares_weights else LEARNERS[recipe.algo]
        learner = kind(recipe, envs, run.seed)
        curve = _restore(learner, run, folder)
        validate = _Validation(run.target, progress)
        steps, seconds = (curve[-1]["steps"], curve[-1]["seconds"]) if curve else (0, 0.0)
        if folder is not None:
            log = stack.enter_context(SummaryWriter(str(folder / LOG_FOLDER), purge_step=steps + 1))
        total = rollouts * recipe.rollout_steps
        bar = stack.enter_context(
            tqdm(
                desc=recipe.algo,
                total=total,
                initial=steps,
                unit="step",
                unit_scale=True,
                disable=not progress,
            )
        )
        began = time.perf_counter() - seconds
        for first in range(steps // recipe.rollout_steps, rollouts, recipe.rollouts_per_checkpoint):
            learner.begin(int(np.random.SeedSequence([run.seed, first]).generate_state(1, np.uint64)[0]) >> 3)
            for rollout in range(first, min(first + recipe.rollouts_per_checkpoint, rollouts)):
                learner.learn(rollout / rollouts)
                steps += recipe.rollout_steps
                bar.update(recipe.rollout_steps)
            scores = validate(learner.policy())
            curve.append({"steps": steps, "seconds": round(time.perf_counter() - began, 1)} | scores)
            if scores["share_of_oracle"] is not None:
                bar.set_postfix_str(f"{scores['share_of_oracle']:.1%} of the oracle")
            if folder is not None:
                for name, value in scores.items():
                    if value is not None:
                        log.add_scalar(f"validation/{name}", value, steps)
                log.flush()
                save_checkpoint(folder, run, curve, learner.state())
    policy = dataclasses.replace(learner.policy(), about=run.record() | {"curve": curve})
    if folder is not None:
        policy.save(folder)
    return policy
