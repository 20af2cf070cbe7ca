"""Training recipes: every hyperparameter, as data."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, ValidationError, WrapValidator, field_validator, model_validator

from uav_secure_agents.arguments import require_type
from uav_secure_agents.policies.frames import has_features
from uav_secure_agents.shipped import DATA
from uav_secure_env.errors import InputError, require_choice, unknown
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import Extended, Number, Settings, Whole, as_data
from uav_secure_env.registry import record_of
from uav_secure_env.vector import MAX_ENVS

_Algorithm = Literal["ppo", "sac", "guided", "td3", "ddpg", "dqn"]
ALGORITHMS = get_args(_Algorithm)

_Count = Annotated[Whole, Field(ge=1)]
_Rate = Annotated[Number, Field(gt=0, le=1)]
_LogStd = Annotated[Number, Field(ge=-10, le=2)]
_Fraction = Annotated[Number, Field(ge=0, le=1)]


def _one_complaint(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValidationError:
        raise ValueError(f"should be true, false or priced, not {value!r:.40}") from None


class Drill(Settings):
    """A share of the envs, which draw from the target's ranges with some fields replaced."""

    share: _Rate
    ranges: dict[str, Any]

    @field_validator("ranges")
    @classmethod
    def _as_stored(cls, ranges: dict[str, Any]) -> dict[str, Any]:
        """So that a run equals its own record."""
        return json.loads(json.dumps(as_data(ranges)))


class Recipe(Extended):
    """How to train. A *step* is one slot of one env; a *decision* is `hold` steps."""

    FORMAT_VERSION = 3
    LATER_FIELDS: ClassVar = {"practice": ()}

    algo: _Algorithm
    """The learning algorithm, such as "ppo", "sac", or "guided" for DAgger."""
    steps: Annotated[Whole, Field(ge=1, le=10**12)]
    """The length of the training, in steps summed over the envs."""
    envs: Annotated[Whole, Field(ge=1, le=MAX_ENVS)] = 64
    """How many envs are stepped together."""
    hold: Annotated[Whole, Field(ge=1, le=1000)] = 5
    """Slots for which each output is held in training. For `guided`, slots between labels."""
    rollout: Annotated[Whole, Field(ge=2, le=10**5)] = 50
    """Decisions of each env between updates."""
    rollouts_per_checkpoint: _Count = 10
    """Rollouts between checkpoints, from which a run can be resumed."""
    layers: Annotated[tuple[Annotated[Whole, Field(ge=1, le=4096)], ...], Field(min_length=1)] = (64, 64)
    """The widths of the hidden layers."""
    learning_rate: _Rate = 1e-3
    """At the start. It falls linearly to a fiftieth."""
    batch: Annotated[Whole, Field(ge=2)] = 512
    """Samples in each minibatch."""
    epochs: _Count = 5
    """PPO's passes over a rollout. For the others, samples replayed for each new one."""
    gamma: _Fraction = 1.0
    """The discount factor, for each decision."""
    gae_lambda: _Fraction = 1.0
    """PPO's lambda of generalised advantage estimation (GAE)."""
    siblings: _Count = 1
    """Envs that PPO flies through the same worlds, to serve as each other's baseline."""
    clip_range: _Rate = 0.2
    """PPO's limit on the change of an action's probability ratio."""
    log_std: tuple[_LogStd, _LogStd] = (-1.0, -2.5)
    """Exploration at the start and at the end, and linearly between. For `dqn`, the log of epsilon."""
    memory: Annotated[Whole, Field(ge=2, le=10**8)] = 200_000
    """The size of the replay buffer, and of the set of labels for `guided`."""
    entropy_target: Annotated[Number, Field(ge=-1000, le=1000)] = -12.0
    """SAC's target for the policy's entropy, in nats."""
    ppo_share: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """For `guided`: the share of the steps, at the end, spent on PPO instead of imitation."""
    frame: Annotated[bool | Literal["priced"], WrapValidator(_one_complaint)] = True
    """Whether to use our encoder and decoder, rather than the env's own observation and action. With "priced"
    an output is the Lagrange multiplier of power, as it always is in cities.
    """
    practice: tuple[Drill, ...] = ()
    """Other episodes to train on, in the frame for several Bobs. A run on one scenario leaves them out."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.envs * self.rollout > 10**7:
            raise ValueError("envs times rollout is over the limit of 10,000,000")
        if self.envs % self.siblings:
            raise ValueError("envs must be a multiple of siblings")
        if sum(drill.share for drill in self.practice) >= 1:
            raise ValueError("the shares of practice must leave some envs for the target")
        if self.algo == "dqn" and self.frame:
            raise ValueError("the frame's outputs are continuous, so dqn needs frame = false")
        return self

    @property
    def frame_kind(self) -> str:
        """What the network sees and says: "designed", "priced", "plain" or "discrete"."""
        if self.frame == "priced":
            return "priced"
        return "designed" if self.frame else "discrete" if self.algo == "dqn" else "plain"

    def log_std_at(self, progress: float) -> float:
        """The exploration when training has gone this far, from 0 to 1."""
        return self.log_std[0] + progress * (self.log_std[1] - self.log_std[0])

    def tuned(self, hyper: Mapping[str, Any] | None, steps: int | None = None) -> Self:
        """This recipe with some hyperparameters changed. `steps`, if given, wins over theirs."""
        require_type(
            "hyper", hyper, Mapping | Settings | str | os.PathLike | None, "a mapping of a recipe's fields"
        )
        changed = self.updated(hyper)
        if changed.algo != self.algo:
            raise InputError("algo is not a hyperparameter; choose the algorithm itself")
        return changed if steps is None else changed.replace(steps=steps)

    @property
    def rollout_steps(self) -> int:
        """Steps between updates. Training takes a whole number of these."""
        return self.envs * self.rollout * self.hold


RecipeLike = Recipe | PathLike | None


def shipped_recipes() -> list[str]:
    """The names of the recipes in the package."""
    return sorted(path.stem for path in (DATA / "recipes").glob("*.toml"))


def require_teacher(env_id: str, algo: str | None) -> None:
    """Refuse imitation among several Bobs, whose oracle takes seconds for each flight, or with no frame."""
    record = record_of(env_id)
    if algo == "guided" and (record.chooses_bob or not has_features(record.smallest_spaces)):
        raise InputError(f"guided has no teacher for {env_id}; use ppo")


def choose_recipe(env_id: str, algo: str | None, given: RecipeLike) -> Recipe:
    """`given` as a recipe, a shipped name or a file; by default the one for this algorithm and env."""
    require_type("recipe", given, Recipe | str | os.PathLike | None, "a Recipe, a shipped name or a path")
    record = record_of(env_id)
    if algo is not None:
        require_choice("algorithm", algo, ALGORITHMS)
    require_teacher(env_id, algo)
    if given is None:
        own, suffixes = algo or "ppo", ((record.base or record).name, record.smallest_spaces.name)
        names = [*(f"{own}-{suffix}" for suffix in suffixes), own, f"plain-{own}"]
        if not has_features(record.smallest_spaces):
            names = [f"{own}-{record.name}", f"{own}-general"]
        given = next(name for name in names if name in shipped_recipes())
    if isinstance(given, Recipe):
        recipe = Recipe.parse(given)
    elif given in shipped_recipes():
        recipe = Recipe.read(DATA / "recipes" / f"{given}.toml")
    elif Path(given).suffix or Path(given).exists():
        recipe = Recipe.read(given)
    else:
        raise InputError(unknown("recipe", given, shipped_recipes()))
    if algo not in (None, recipe.algo):
        raise InputError(f"the recipe is for {recipe.algo}, but the algorithm asked for is {algo}")
    return recipe
