"""A run's folder: its settings, its checkpoint and, once it has finished, its policy."""

import itertools
import json
import shlex
import shutil
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning.recipes import Recipe, RecipeLike, choose_recipe, require_teacher
from uav_secure_agents.policies.frames import USERS_FRAME, has_features
from uav_secure_agents.policies.network import DESCRIPTION_FILE, WEIGHTS_FILE
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike, read_arrays
from uav_secure_env.files.settings import Settings, Whole, as_data, differences
from uav_secure_env.files.stamps import NEWEST_VERSION, check_stamp, read_stamped, stamp
from uav_secure_env.files.writing import ensure_writable, write_arrays, write_json
from uav_secure_env.tasks import multi_user
from uav_secure_env.worlds.versions import upgrade, version_for

RUN_VERSION = CHECKPOINT_VERSION = NEWEST_VERSION
RUN_FILE, CHECKPOINT_FILE, LOG_FOLDER = "run.json", "checkpoint.npz", "tensorboard"
_FILES = (DESCRIPTION_FILE, WEIGHTS_FILE, CHECKPOINT_FILE, RUN_FILE)
_NEARLY_FULL = 0.8
_PACKAGES = ("uav-secure", "numpy", "numba", "gymnasium", "torch", "stable-baselines3")

Seed = Annotated[Whole, Field(ge=0, lt=2**32)]


class Run(Settings):
    """All that decides a trained policy."""

    target: Target
    recipe: Recipe
    seed: Seed

    @property
    def shares_weights(self) -> bool:
        """Whether it trains the network for any number of Bobs, rather than a perceptron."""
        return self.target.record.smallest_spaces.name == USERS_FRAME and bool(self.recipe.frame)

    @model_validator(mode="after")
    def _check_recipe(self) -> Self:
        recipe = self.recipe
        require_teacher(self.target.env, recipe.algo)
        is_stock = not recipe.frame and recipe.hold == recipe.siblings == 1
        if not (is_stock or has_features(self.target.record.smallest_spaces)):
            raise ValueError(
                f"{self.target.env} is learnt from its own observation, action and reward; "
                f"set frame=false, hold=1 and siblings=1, as the recipe {recipe.algo}-general does"
            )
        if not self.shares_weights:
            if recipe.practice:
                raise ValueError(
                    f"practice is for the frame of {multi_user.ENV_ID}; "
                    "use another recipe, such as plain-ppo-users, or set practice=[]"
                )
            return self
        if recipe.algo != "ppo":
            raise ValueError(
                f"the frame of {multi_user.ENV_ID} is for ppo alone; for {recipe.algo}, set frame=false"
            )
        if self.target.record.reward_scale is None:
            raise ValueError(
                f"that frame learns from the objective, not from {self.target.env}'s reward; set frame=false"
            )
        if len(recipe.layers) != 2 or recipe.hold != 1 or recipe.gamma != 1:
            raise ValueError(
                f"the frame of {multi_user.ENV_ID} needs hold=1, gamma=1 and two layers: "
                "the widths of the network for a Bob and for a place"
            )
        for drill in recipe.practice if self.target.ranges else ():
            self.target.amended(ranges=drill.ranges)
        return self

    @classmethod
    def create(
        cls,
        target: Target,
        algo: str | None,
        recipe: RecipeLike,
        hyper: Mapping[str, Any] | None,
        steps: int | None,
        seed: int,
    ) -> "Run":
        """A run on `target`, from the other arguments of `train`."""
        chosen = choose_recipe(target.env, algo, recipe).tuned(hyper, steps)
        return cls.parse({"target": target, "recipe": chosen, "seed": seed})

    def command(self) -> str:
        """The command that repeats the run, from within its folder."""
        words = ["uav-secure", "train", *self.target.exact_flags(RUN_FILE), "--algo", self.recipe.algo]
        usual = choose_recipe(self.target.env, self.recipe.algo, None)
        for name, value in self.recipe:
            if name != "steps" and value != getattr(usual, name):
                words += ["--hyper", f"{name}={json.dumps(as_data(value))}"]
        return shlex.join([*words, "--steps", str(self.recipe.steps), "--seed", str(self.seed)])

    def record(self) -> dict[str, Any]:
        """The run as JSON, with how to repeat it."""
        versions = {package: version(package) for package in _PACKAGES}
        return {"run": self.model_dump(mode="json"), "command": self.command(), "packages": versions}


def read_run(folder: PathLike) -> Run:
    """The settings of the run in a folder."""
    path = Path(folder, RUN_FILE)
    if not path.exists():
        raise InputError(f"{folder}: holds no run; {RUN_FILE} is missing")
    return Run.parse(upgrade(read_stamped(path, "run", RUN_VERSION), path).get("run"), path)


def unused_folder(parent: Path) -> Path:
    """The first of run-1, run-2 and so on that does not exist in `parent`."""
    return next(path for number in itertools.count(1) if not (path := parent / f"run-{number}").exists())


def claim_folder(out: PathLike, run: Run, *, resume: bool, overwrite: bool) -> Path:
    """Make the folder ready for `run`. An earlier run there is continued or replaced only if asked."""
    if resume and overwrite:
        raise InputError("choose either resume or overwrite")
    folder = ensure_writable(out)
    occupied = any((folder / name).exists() for name in _FILES)
    if occupied and resume:
        if changed := differences(read_run(folder).model_dump(), run.model_dump()):
            raise InputError(f"{folder}: cannot resume with other settings: {'; '.join(changed[:4])}")
        return folder
    if occupied and not overwrite:
        raise InputError(f"{folder}: already holds a run; choose another folder, or resume or overwrite it")
    if occupied:
        shutil.rmtree(folder / LOG_FOLDER, ignore_errors=True)
        for name in _FILES:
            (folder / name).unlink(missing_ok=True)
    write_json(folder / RUN_FILE, stamp("run", version_for(run)) | run.record())
    return folder


def save_checkpoint(
    folder: Path, run: Run, curve: list[dict[str, Any]], arrays: dict[str, np.ndarray]
) -> None:
    """Write the learner's state and the learning curve, whose last point gives the step count."""
    header = stamp("checkpoint", version_for(run)) | {"run": run.model_dump(mode="json"), "curve": curve}
    # A buffer's empty rows are zeros, which compress to nothing. Compressing a full one only costs time.
    filled = sum(int(np.count_nonzero(array)) for array in arrays.values())
    sparse = filled < _NEARLY_FULL * sum(array.size for array in arrays.values())
    write_arrays(folder / CHECKPOINT_FILE, arrays | {"header": np.array(json.dumps(header))}, compress=sparse)


def load_checkpoint(folder: Path, run: Run) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """The curve and the state that `save_checkpoint` wrote for this run."""
    path = folder / CHECKPOINT_FILE
    try:
        arrays = read_arrays(path)
        header = json.loads(str(arrays.pop("header", "{}")))
        check_stamp(header if isinstance(header, dict) else {}, "checkpoint", CHECKPOINT_VERSION, path)
        upgrade(header, path)
        if Run.parse(header.get("run"), path) != run:
            raise InputError(f"{path}: the checkpoint of another run")
    except (InputError, json.JSONDecodeError) as error:
        raise InputError(f"{error}. Delete the checkpoint to train this run from the beginning") from None
    return header["curve"], arrays
