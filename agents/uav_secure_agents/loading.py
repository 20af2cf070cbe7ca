"""`load_policy`: from a name, a folder, a file or an import path to something with `predict`."""

import functools
import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from uav_secure_agents.learning.runs import RUN_FILE, read_run
from uav_secure_agents.policies import general_network  # noqa: F401 (so that stored ones can be loaded)
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.general_greedy import GeneralGreedyPolicy
from uav_secure_agents.policies.network import DESCRIPTION_FILE, WEIGHTS_FILE, NetworkPolicy, UsersPolicy
from uav_secure_agents.shipped import DATA
from uav_secure_baselines import (
    FlyHoverFlyPolicy,
    OpenLoopPolicy,
    OraclePolicy,
    PaperOraclePolicy,
    RandomPolicy,
    ReplanningPolicy,
    StraightLinePolicy,
    TourPolicy,
)
from uav_secure_baselines.policies.planners import OraclePathPolicy
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_env.errors import InputError, unknown
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import differences

BASELINES: dict[str, Callable[[], Any]] = {
    "random": RandomPolicy,
    "straight-line": StraightLinePolicy,
    "fly-hover-fly": FlyHoverFlyPolicy,
    "tour": TourPolicy,
    "greedy": GreedyPolicy,
    "greedy-general": GeneralGreedyPolicy,
    "untrained-users": UsersPolicy.untrained,
    "open-loop": OpenLoopPolicy,
    "replanner": ReplanningPolicy,
    "oracle": OraclePolicy,
    "oracle-path": OraclePathPolicy,
    "paper-oracle": PaperOraclePolicy,
    **{scheme: functools.partial(OraclePolicy, scheme=scheme) for scheme in SCHEMES if scheme != "joint"},
}


def shipped_policies() -> list[str]:
    """The names of the trained policies in the package."""
    return sorted(path.parent.name for path in (DATA / "policies").glob(f"*/{DESCRIPTION_FILE}"))


def load_policy(source: PathLike, vecnormalize: PathLike | None = None) -> Any:
    """Load a policy. Our own files cannot run code.

    An SB3 .zip and its statistics are pickles and can run any code, so load only ones that you trust.

    Args:
        source: A shipped policy or baseline by name, a run folder, an SB3 .zip, or `module:callable`. A name
            wins over a folder of the same name; write `./name` for the folder.
        vecnormalize: The statistics file of a .zip that was trained under `VecNormalize`.

    Returns:
        A policy that `evaluate` takes.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a policy to load is a name or a path, not {source!r:.60}")
    path = Path(source)
    if path.suffix.lower() == ".zip":
        from uav_secure_agents.policies.sb3_model import SB3Policy

        return SB3Policy(path, vecnormalize)
    if vecnormalize is not None:
        raise InputError(f"VecNormalize statistics go with an SB3 .zip, not with {source}")
    if source in BASELINES:
        return BASELINES[str(source)]()
    if source in shipped_policies():
        return NetworkPolicy.load(DATA / "policies" / source)
    if path.exists():
        return _from_folder(path.parent if path.name in (DESCRIPTION_FILE, WEIGHTS_FILE) else path)
    if re.fullmatch(r"[\w.]+:[\w.]+", str(source)):
        return _imported(*str(source).split(":"))
    if len(path.parts) > 1 or path.suffix:
        raise InputError(f"{source}: no such file or folder")
    raise InputError(unknown("policy", source, [*shipped_policies(), *BASELINES]))


def load_seeds(source: PathLike, vecnormalize: PathLike | None = None) -> list[Any]:
    """Like `load_policy`, but a folder of run folders gives them all, as the seeds of one method."""
    named = source in BASELINES or source in shipped_policies()
    runs = [] if named or Path(source, RUN_FILE).exists() else sorted(Path(source).glob(f"*/{RUN_FILE}"))
    settings = [read_run(run.parent).model_dump(exclude={"seed"}) for run in runs]
    for run, own in zip(runs, settings, strict=True):
        if changed := differences(settings[0], own):
            raise InputError(
                f"{source}: its runs are not seeds of one method; in {run.parent.name}, {changed[0]}"
            )
    return [load_policy(run.parent) for run in runs] or [load_policy(source, vecnormalize)]


def _from_folder(folder: Path) -> NetworkPolicy:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a policy; give a run folder or an SB3 .zip")
    if (folder / RUN_FILE).exists() and not (folder / DESCRIPTION_FILE).exists():
        raise InputError(f"{folder}: the run has not finished; resume it")
    return NetworkPolicy.load(folder)


def _imported(module: str, attribute: str) -> Any:
    try:
        found = functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
        policy = found() if isinstance(found, type) else found
    except Exception as error:  # The user's own code is being run.
        raise InputError(f"{module}:{attribute} cannot be loaded: {error!r}") from error
    if not (callable(policy) or hasattr(policy, "predict")):
        raise InputError(f"{module}:{attribute} is neither callable nor has a predict method")
    return policy
