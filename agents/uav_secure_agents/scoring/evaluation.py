"""`evaluate` and `compare`: policies against the oracle and the bound, on the same episodes."""

import contextlib
import inspect
import os
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from tqdm import tqdm

from uav_secure_agents.arguments import require_keywords, require_switches
from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import ControlsLike
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_agents.policies.score_warnings import warn_of_score
from uav_secure_agents.scoring.acting import owner_of
from uav_secure_agents.scoring.checks import as_methods, checked_admit, declared_knowledge
from uav_secure_agents.scoring.choosing import Choice, choose_target
from uav_secure_agents.scoring.entrants import LiveModel, as_seeds, as_single_env, require_fit, staged
from uav_secure_agents.scoring.flying import (
    FORESAW,
    OWN_REWARDS,
    FlownEpisode,
    flies_alike,
    fly_logged,
    ready,
)
from uav_secure_agents.scoring.freezing import frozen
from uav_secure_agents.scoring.normalising import Watch
from uav_secure_agents.scoring.report import Comparison, Report, pooled
from uav_secure_agents.scoring.scorecard import Scorecard
from uav_secure_agents.scoring.tallying import ReferenceValues, tally
from uav_secure_baselines.policies.base import CAUSAL, CLAIRVOYANT
from uav_secure_env import UAVSecureEnv, World
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.presets import ScenarioLike

_REFERENCES = ("open-loop", "replanner", "oracle")
_UNSTEADY = (
    "Its actions differed when the first episode was flown again, so another call may give another score. "
    "It or a wrapper samples, has dropout on, goes on learning, or keeps a memory that no reset() clears"
)


def _knowledge(policy: Any) -> str:
    owner = policy.model if isinstance(policy, LiveModel) else owner_of(policy)
    return declared_knowledge(getattr(policy, "knowledge", getattr(owner, "knowledge", CAUSAL)))


def _is_known(policy: Any, env: Any) -> bool:
    """Whether all that flies is ours, so that a second flight would show nothing new."""
    return env is env.unwrapped and all(type(it).__module__.startswith("uav_secure_") for it in (policy, env))


def _flights(policy: Any, env: Any, first_world: World, worlds: Collection[World]) -> Iterator[FlownEpisode]:
    """The first episode is flown again after the last, so that the check changes no score."""
    watch = Watch(policy, env)
    notes: dict[str, str] = {}
    # A wrapper that shapes rewards is usual. A subclass may stand for other physics.
    usual = {OWN_REWARDS} if type(env.unwrapped) is UAVSecureEnv else set()
    declared = {FORESAW} if _knowledge(policy) == CLAIRVOYANT else set()
    with frozen(policy, env), watch.watching():
        policy = ready(policy, env, first_world)
        for episode, world in enumerate(worlds):
            flight, log = fly_logged(policy, env, world)
            found = list(flight.plan.notes)
            if episode == 0:
                first = log
                found += watch.warnings()
            if episode == len(worlds) - 1 and not (_is_known(policy, env) or flies_alike(policy, env, first)):
                found.append(_UNSTEADY)
            for text in found:
                if text not in notes and text not in declared:
                    notes[text] = text if text in usual else warn_of_score(text)
            yield flight.noting(notes.values())


@contextlib.contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"policy {name}: {error}") from error.__cause__


def require_fits(methods: Mapping[str, list[Any]], env: Any, suite: Suite) -> None:
    """Refuse any seed of any method that cannot serve the suite, or misspells its `knowledge`."""
    for name, seeds in methods.items():
        with _named(name):
            for policy in seeds:
                _knowledge(policy)
                require_fit(policy, env, suite)


def flights(
    name: str, policy: Any, env: Any, suite: Suite, worlds: Collection[World]
) -> Iterator[FlownEpisode]:
    """One policy's flight in each world, with every warning about it so far in the plan's notes."""
    with _named(name):
        policy, env, notes = staged(policy, env, suite)
        for flight in _flights(policy, env, suite.worlds[0], worlds):
            yield flight.noting([*notes, *flight.plan.notes]).flown_in(env.unwrapped.task, suite)


def _report(name: str, policy: Any, env: Any, reference: ReferenceValues, progress: bool) -> Report:
    if isinstance(policy, Scorecard):
        return policy.scored(name, reference)
    worlds = tqdm(reference.suite.worlds, name, leave=False, disable=not progress, delay=1)
    curves = [policy.about["curve"]] if isinstance(policy, NetworkPolicy) and "curve" in policy.about else []
    return tally(
        name, _knowledge(policy), flights(name, policy, env, reference.suite, worlds), reference, curves
    )


def _admit_with_cards(
    methods: Mapping[str, list[Any]], env: Any, choice: Choice
) -> tuple[dict[str, list[Any]], Suite]:
    """Like `admit`. The episodes default to those of any cards, and must be theirs."""
    cards = [(name, it) for name, seeds in methods.items() for it in seeds if isinstance(it, Scorecard)]
    if len(set(cards)) < len(cards):
        raise InputError("one card is given as two seeds of a method; fly a card for each seed")
    if cards and choice == Choice(most_bobs=choice.most_bobs, controls=choice.controls):
        suite = cards[0][1].suite
        asked = choose_target(suite.target, env, choice)
        homes = (suite.target, suite.flown_in)
        by_name = isinstance(env, str) or choice.controls is not None
        if asked in homes or (by_name and asked.env in [it.env for it in homes]):
            choice = choice._replace(suite=suite)
    admitted, suite = checked_admit(methods, env, choice)
    for name, card in cards:
        card.require_done()
        if [it.digest for it in card.suite.worlds] != [it.digest for it in suite.worlds]:
            raise InputError(
                f"policy {name}: its card was flown on {card.episodes} episode(s) of {card.suite.name}, "
                f"not on these {len(suite.worlds)} of {suite.name}"
            )
    return admitted, suite


def compare(
    policies: Mapping[str, Any],
    env: Any = None,
    *,
    scenario: ScenarioLike = None,
    ranges: SettingsLike = None,
    dynamics: SettingsLike = None,
    suite: Suite | PathLike | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    most_bobs: int | None = None,
    controls: ControlsLike = None,
    bound: bool = True,
    references: bool = False,
    progress: bool = False,
) -> Comparison:
    """Score several named policies on the same episodes.

    Args:
        policies: By name, what `evaluate` takes as a policy.
        env: An env id, or a single env or SB3 vector env with your own wrappers, which only your own
            policies fly through. By default, the episodes of any `Scorecard`, or else what the first
            trained policy was trained on.
        scenario: As for the env.
        ranges: As for the env.
        dynamics: As for the env.
        suite: A shipped name, a file or a `Suite`. The random and dynamic envs default to their test suites.
        episodes: Draw so many new episodes instead.
        seed: That of the draw.
        most_bobs: Fly your own policies in an env for several Bobs, with spaces for so many Bobs. One that
            declares its spaces, as an SB3 model does, needs no telling.
        controls: As for `UAVSecureGeneral-v0`, which is then the default env. A trained policy keeps the
            controls that it was trained with, and each report names its own.
        bound: Whether to compute the upper bound too.
        references: On the dynamic env, whether to add the open-loop plan, the replanner and the oracle.
    """
    require_switches(bound=bound, references=references, progress=progress)
    methods = as_methods(policies)
    env = as_single_env(env)
    choice = Choice(scenario, None, ranges, dynamics, suite, episodes, seed, most_bobs, controls)
    methods, chosen = _admit_with_cards(methods, env, choice)
    if references and chosen.target.dynamics is not None:
        methods |= {name: as_seeds(name) for name in _REFERENCES if name not in methods}
    own_env = None if isinstance(env, str) else env
    require_fits(methods, own_env, chosen)
    reference = ReferenceValues.of(chosen, bound, progress)
    reports = tuple(
        pooled([_report(name, policy, own_env, reference, progress) for policy in seeds])
        for name, seeds in methods.items()
    )
    return Comparison(chosen.name, chosen.target, reports, suite=chosen)


def evaluate(policy: Any, env: Any = None, **options: Any) -> Report:
    """Score a policy against the oracle and the upper bound.

    Anything suspect in how it is flown is a warning, and one of the report's notes.

    Args:
        policy: An object with `predict`, a function or torch module from observation to action, a `Plan` or a
            plan file, anything that `load_policy` takes, a finished `Scorecard`, or a list of these as the
            seeds of one method.
        env: As for `compare`.
        **options: As for `compare`.

    Returns:
        Its rates in bit/s/Hz and its share of the oracle's, for each seed and episode.
    """
    require_keywords(options, list(inspect.signature(compare).parameters)[2:])
    named = isinstance(policy, str | os.PathLike)
    name = str(policy) if named else getattr(policy, "__name__", type(policy).__name__)
    name = policy.name if isinstance(policy, Scorecard) else name
    return compare({name: policy}, env, **options).reports[0]
