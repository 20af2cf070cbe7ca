"""`train` and `resume_training`: from an env id to a stored policy."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_secure_agents.arguments import require_path, require_switches
from uav_secure_agents.episodes.target import ControlsLike, Target
from uav_secure_agents.learning.recipes import RecipeLike
from uav_secure_agents.learning.runs import Run, claim_folder, read_run
from uav_secure_agents.learning.sizes import require_trainable
from uav_secure_agents.policies.network import DESCRIPTION_FILE, NetworkPolicy
from uav_secure_env.errors import InputError
from uav_secure_env.files.locking import locked
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.presets import ScenarioLike


def train(
    env_id: str | None = None,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    *,
    scenario: ScenarioLike = None,
    ranges: SettingsLike = None,
    dynamics: SettingsLike = None,
    controls: ControlsLike = None,
    recipe: RecipeLike = None,
    hyper: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> NetworkPolicy:
    """Train a policy on one thread. The same arguments give the same policy on the same machine.

    Args:
        env_id: `UAVSecure-v0` by default. `scenario`, `ranges` and `dynamics` go to the env.
        algo: "ppo" (the default), "sac", "td3", "ddpg", "dqn" or "guided".
        steps: Slots to train for, rounded up to whole rollouts. By default, the recipe's.
        out: The run's folder. Without one, nothing is stored or logged.
        controls: As for `UAVSecureGeneral-v0`, which is then the default env.
        recipe: A `Recipe`, a shipped name or a file. By default, the one for this algorithm and env.
        hyper: Fields that replace the recipe's.
        resume: Continue the run in `out` from its last checkpoint, or begin it if there is none.
        overwrite: Replace the run in `out`.
        progress: Show a progress bar on standard error.
    """
    target = Target.create(env_id, scenario, ranges, dynamics, controls=controls)
    run = Run.create(target, algo, recipe, hyper, steps, seed)
    return carry_out(run, out, resume=resume, overwrite=overwrite, progress=progress)


def resume_training(out: PathLike, *, progress: bool = False) -> NetworkPolicy:
    """Continue the run in a folder with the settings that it was begun with.

    Args:
        out: The folder that `train` was given.
        progress: Whether to show progress.
    """
    require_path("out", out)
    return carry_out(read_run(out), out, resume=True, progress=progress)


def carry_out(
    run: Run, out: PathLike | None, *, resume: bool, overwrite: bool = False, progress: bool = False
) -> NetworkPolicy:
    """Train a fully described run."""
    require_switches(resume=resume, overwrite=overwrite, progress=progress)
    if out is not None:
        require_path("out", out)
    elif resume:
        raise InputError("resuming needs the run's folder")
    if not (out is not None and resume and Path(out, DESCRIPTION_FILE).exists()):
        require_trainable(run)  # Before an earlier run is overwritten.
    with contextlib.ExitStack() as stack:
        folder = None
        if out is not None:
            folder = claim_folder(stack.enter_context(locked(out)), run, resume=resume, overwrite=overwrite)
            if Path(folder, DESCRIPTION_FILE).exists():
                return NetworkPolicy.load(folder)
        from uav_secure_agents.learning.loop import learn

        return learn(run, folder, progress)
