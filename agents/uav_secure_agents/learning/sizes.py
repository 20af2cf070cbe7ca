"""How much memory a run needs, so that one which cannot fit is refused before it begins.

The estimates count the large arrays alone, at the env's own observation size: good to a factor of two.
"""

import itertools

from uav_secure_agents.learning.runs import Run
from uav_secure_agents.memory import require_drawable, require_memory
from uav_secure_env import DiscreteActions, InputError

MAX_LAYERS = 64
_FLOAT_BYTES = 4
_COPIES_OF_A_WEIGHT = 4  # Itself, its gradient and Adam's two moments.
_VALIDATION_EPISODES = 32
_PLACES_OF_A_BOB = 16


def _floats(run: Run) -> dict[str, int]:
    """The count of float32 numbers in each part, by the recipe's fields that decide it."""
    recipe, env = run.recipe, run.target.make()
    inputs = env.observation_space.shape[0]
    outputs = len(DiscreteActions(env).table) if recipe.algo == "dqn" else env.action_space.shape[0]
    if run.shares_weights:
        width, place_width = recipe.layers
        weights = 11 * width**2 + width * place_width
        activations = env.unwrapped.task.bobs * (8 * width + _PLACES_OF_A_BOB * place_width)
    else:
        networks = {"dqn": 1, "sac": 3, "td3": 3}.get(recipe.algo, 2)
        widths = (inputs, *recipe.layers, outputs)
        weights = networks * sum(before * after for before, after in itertools.pairwise(widths))
        activations = networks * sum(widths)
    decisions = recipe.envs * recipe.rollout
    batch = min(recipe.batch, decisions) if recipe.algo == "ppo" else recipe.batch
    floats = {"layers": _COPIES_OF_A_WEIGHT * weights}
    floats["batch or layers" if batch > recipe.envs else "envs or layers"] = activations * max(
        2 * batch, recipe.envs
    )
    if recipe.algo in ("ppo", "guided"):
        floats["envs or rollout"] = 2 * decisions * (inputs + outputs)  # It is copied to be shuffled.
    if recipe.algo != "ppo":
        floats["memory"] = 2 * recipe.memory * inputs
    return floats


def run_bytes(run: Run) -> int:
    """About how much its networks, batches and buffers take."""
    return _FLOAT_BYTES * sum(_floats(run).values())


def require_trainable(run: Run) -> None:
    """Refuse a run that is too large for this machine. A stored one may be, so `Run` does not check."""
    if len(run.recipe.layers) > MAX_LAYERS:
        raise InputError(f"layers: {len(run.recipe.layers):,} of them are over the limit of {MAX_LAYERS}")
    floats = _floats(run)
    advice = f"lower the recipe's {max(floats, key=floats.__getitem__)}"
    require_memory("this run", _FLOAT_BYTES * sum(floats.values()), advice)
    require_drawable(run.target.task, _VALIDATION_EPISODES)
