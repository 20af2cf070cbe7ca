"""Records what a release offers, for test_moved.py. With it installed, run `python tests/recording.py 3`.

It writes three files into tests/released: the names that `__all__` and the pickles hold, the arguments and
flags of everything public, and pickles taken in mid-flight with what each of them went on to do.
"""

import contextlib
import copy
import importlib
import inspect
import io
import lzma
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import uav_secure_agents as agents
import uav_secure_baselines as baselines
import uav_secure_env as envs
from uav_secure_cli.main import app

RELEASED = Path(__file__).parent / "released"
PACKAGES = (envs, baselines, agents)
TRIP = {"start_m": (-80, -60), "goal_m": (80, -60), "altitude_m": 50, "flight_time_s": 16, "slot_s": 2}
TRIP |= {"max_speed_mps": 15, "energy_budget_j": 1e5, "eves_m": [(70, -20)]}
ZONE = {"no_fly": [{"centre_m": (0, -60), "radius_m": 15}], "altitude_range_m": (40, 70)}
ZONE |= {"propulsion": {"model": "rotary-wing"}}
HOUSE = {"footprint_m": [(20, -40), (30, -40), (30, -30)], "height_m": 20}
USERS = {"bobs_m": [(-40, -20), (30, -30)], "bob_weights": [1, 2], "eve_radius_m": 10}


def public_names():
    """For each public module, its names."""
    names = {package.__name__: list(package.__all__) for package in PACKAGES}
    for module in map(importlib.import_module, ("uav_secure_agents.sb3", "uav_secure_agents.zoo")):
        own = [name for name, it in vars(module).items() if getattr(it, "__module__", "") == module.__name__]
        names[module.__name__] = [name for name in own if not name.startswith("_")]
    return names


def arguments_of(thing):
    """Those that can be given by position, then after a `*` the others. An optional one ends with `=`."""
    if not callable(thing) or not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return []
    listed = []
    with contextlib.suppress(ValueError):
        for it in inspect.signature(thing).parameters.values():
            if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
                listed += ["*"] * (it.kind is it.KEYWORD_ONLY and "*" not in listed)
                listed.append(it.name + "=" * (it.default is not it.empty))
    return listed


def interface():
    """The arguments of each public function, class and attribute, and the flags of each command."""
    found = {}
    for module, names in public_names().items():
        for name in names:
            thing = getattr(importlib.import_module(module), name)
            found[f"{module}.{name}"] = arguments_of(thing)
            ours = [it for it in getattr(thing, "__mro__", ()) if it.__module__.startswith("uav_secure_")]
            for member in sorted({key for it in ours for key in vars(it) if not key.startswith("_")}):
                found[f"{module}.{name}.{member}"] = arguments_of(getattr(thing, member, None))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for it in command.params for flag in it.opts + it.secondary_opts if flag[0] == "-"]
        found[f"uav-secure-{name}"] = ["*", *(f"{flag}=" for flag in flags)]
    return found


def fly_on(env, policy=None, obs=None, steps=4):
    """The observations and rewards of some more steps, and of a step of the next episode, as one array."""
    space, numbers = env.action_space, []
    steady = np.resize([0.3, -0.2, -0.5, 0, 0.5], space.shape) if space.shape else 7
    for step in range(steps + 1):
        obs = env.reset()[0] if step == steps else obs
        obs, reward, *_ = env.step(policy.predict(obs)[0] if policy else steady)
        numbers += [*(obs.values() if isinstance(obs, dict) else [obs]), reward]
    return np.concatenate([np.ravel(it) for it in numbers])


def _in_flight(env, policy=None):
    policy = policy.bind(env) if hasattr(policy, "bind") else policy
    env.reset(seed=3)
    env.action_space.seed(0)
    obs = env.step(env.action_space.sample())[0]
    if policy:
        policy.predict(obs)  # It makes its plan, which the next step spoils.
    obs = env.step(env.action_space.sample())[0]
    return env, policy, obs


def flights():
    """Arguments of `fly_on`, by name."""
    cases = {name: (name, {}) for name in gym.registry if name.startswith("UAVSecure")}
    cases["level"] = "UAVSecure-v0", {"scenario": TRIP}
    cases["zone"] = "UAVSecure3D-v0", {"scenario": TRIP | ZONE}
    cases["users"] = "UAVSecureMultiUser-v0", {"scenario": TRIP | ZONE | USERS}

    def make(case):
        return gym.make(cases[case][0], **cases[case][1])

    found = {case: _in_flight(make(case)) for case in cases}
    for case, (name, arguments) in cases.items():
        found[f"{case} batch"] = _in_flight(gym.make_vec(name, 2, **arguments))
    for wrapper in (envs.DiscreteActions, envs.MapObservation, agents.AgentFrame):
        found[wrapper.__name__] = _in_flight(wrapper(make("zone")))
    flown = {"level": "ppo-paper fly-hover-fly", "zone": "ppo-city greedy paper-oracle", "users": "ppo-users"}
    flown = {
        case: f"{own} random straight-line tour open-loop oracle replanner" for case, own in flown.items()
    }
    for case, names in (flown | {"UAVSecureDynamic-v0": "priced-dynamic replanner"}).items():
        for name in names.split():
            found[f"{case} {name}"] = _in_flight(make(case), agents.load_policy(name))
    return found


def objects():
    """What else people keep."""
    users = envs.Scenario(**TRIP | ZONE | USERS)
    rng, line = np.random.default_rng(0), agents.load_policy("straight-line")
    env = gym.make("UAVSecureMultiUser-v0", scenario=users)
    env.reset()
    return {
        "scenarios": [
            users,
            envs.UserRanges().draw(rng),
            users.replace(channel={"model": "probabilistic", "environment": "urban"}),
            envs.Scenario(**TRIP, channel={"model": "path-loss", "exponent": 2.5}),
            envs.Scenario(**TRIP, channel={"model": "buildings", "buildings": [HOUSE]}),
            envs.Scenario(**TRIP).with_channel(lambda uav, to: 1e-3 / np.sum((uav - to) ** 2, axis=-1), 40),
        ],
        "settings": [envs.UserRanges(), envs.CityRanges(), envs.Ranges(), envs.Dynamics()],
        "recipe": agents.Recipe(algo="ppo", steps=9),
        "world": envs.Dynamics().draw(envs.Scenario(**TRIP), rng),
        "view": env.unwrapped.view,
        "plan": baselines.solve(users),
        "suite": agents.load_suite("users-validation"),
        "comparison": agents.compare({"line": line}, scenario=users, bound=False),
        "curve": agents.curve({"line": line}, vary={"altitude_m": [50, 60]}, scenario=TRIP, bound=False),
    }


class _Naming(pickle.Unpickler):
    def __init__(self, data, names):
        super().__init__(io.BytesIO(data))
        self.names = names

    def find_class(self, module, name):
        if module.startswith("uav_secure_") and name not in self.names.setdefault(module, []):
            self.names[module].append(name)
        return super().find_class(module, name)


def record(number):
    """Each flight is a pickle of its own, so that one that fails does not hide the others."""
    kept = {name: (pickle.dumps(it), fly_on(*copy.deepcopy(it))) for name, it in flights().items()}
    others = objects()
    others["digests"] = [envs.World.still(it).digest for it in others["scenarios"]] + [others["world"].digest]
    others["documents"] = others["comparison"].document()
    others, names = pickle.dumps(others), public_names()
    for data in (others, *(it[0] for it in kept.values())):
        _Naming(data, names).load()
    for kind, lines in (("names", dict(sorted(names.items()))), ("interface", interface())):
        text = "".join(" ".join([f"{key}:", *words]) + "\n" for key, words in lines.items())
        (RELEASED / f"{kind}-{number}.txt").write_text(text)
    (RELEASED / f"objects-{number}.pkl.xz").write_bytes(lzma.compress(pickle.dumps((kept, others))))


if __name__ == "__main__":
    record(sys.argv[1])
