"""`Scorecard`: the score of an agent that its owner flies, in a loop of their own."""

import contextlib
import copy
import itertools
import os
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np

from uav_secure_agents.arguments import require_switches, require_type
from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.episodes.target import ControlsLike
from uav_secure_agents.memory import require_memory
from uav_secure_agents.scoring.checks import KNOWLEDGE, checked_admit
from uav_secure_agents.scoring.choosing import Choice
from uav_secure_agents.scoring.entrants import active_wrappers, as_single_env
from uav_secure_agents.scoring.flying import FORESAW, as_flight, require_our_physics, require_world
from uav_secure_agents.scoring.ledger import EnvKey, Ledger
from uav_secure_agents.scoring.ledger_proxy import ONE_AT_A_TIME, LedgerProxy
from uav_secure_agents.scoring.report import Report
from uav_secure_agents.scoring.tallying import ReferenceValues, tally
from uav_secure_baselines.policies.base import CAUSAL, CLAIRVOYANT
from uav_secure_env import InputError, UAVSecureEnv
from uav_secure_env.engine.log import FlightLog
from uav_secure_env.errors import require_choice, warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.presets import ScenarioLike

_A_COPY = (
    "a copy of a Scorecard's env that goes on with the original's flight is not scored, so it cannot be "
    "reset; copy the env between flights and reset the copy first, or call card.env() for each env"
)
_BYTES_PER_SLOT = 48  # A card keeps each slot's position, power, split and rate.
_numbers = itertools.count()


class _CardEnv(UAVSecureEnv):
    """The usual env, but that a ledger chooses its worlds and is told what it flies.

    A copy, by any means, is one more env of the card from its first reset. One that goes on with the
    original's flight instead is a planner's simulator: it loses its ledger, and is never scored.
    """

    _key: EnvKey | None = None  # Another process's key, or none, marks a copy that has not been reset.
    _under_way = False  # Whether it has stepped since its reset, and not yet landed.
    _is_being_copied = False

    def __init__(self, ledger: LedgerProxy, render_mode: str | None) -> None:
        super().__init__(render_mode=render_mode, task=ledger.suite.flown_in.task)
        self._ledger: LedgerProxy | None = ledger
        self._key = EnvKey(os.getpid(), next(_numbers))
        ledger.call(Ledger.expect, self._key)

    @property
    def _own_key(self) -> EnvKey | None:
        return self._key if self._key is not None and self._key.process == os.getpid() else None

    def __getstate__(self) -> dict[str, Any]:
        self._is_being_copied = True
        try:
            state = super().__getstate__()
        finally:
            self._is_being_copied = False
        ledger = None if self._under_way else self._ledger
        return state | {"_ledger": ledger, "_key": None, "_is_being_copied": False}

    def __copy__(self) -> Self:
        """A shallow copy would share the UAV."""
        return copy.deepcopy(self)

    def _count_glimpse(self) -> None:
        if self._is_being_copied and not self._under_way:
            return  # Such a copy keeps the ledger, and tells it if the future is ever looked at.
        before = self.glimpses
        super()._count_glimpse()
        if self.glimpses > before and self._ledger is not None:
            with contextlib.suppress(InputError):  # A card that is gone has no report to note it in.
                self._ledger.call(Ledger.note_foresight)

    def _end_flight(self) -> None:
        self._log = None
        self._flying = self._under_way = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin the next episode, whatever the seed."""
        if self._ledger is None:
            raise InputError(_A_COPY)
        if (options or {}).get("scenario") is not None:
            self.set_task()
        with ONE_AT_A_TIME:
            self._key = self._own_key or EnvKey(os.getpid(), next(_numbers))
            self._end_flight()
            episode = self._ledger.call(Ledger.offer, self._key)
            self._log = FlightLog(
                self._ledger.spare if episode is None else self._ledger.suite.worlds[episode]
            )
            obs, info = super().reset(seed=seed)
            self._shown = obs.copy(), dict(info)
            self._ledger.call(Ledger.rest)
        return obs, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        ledger, key, log = self._ledger, self._own_key, self._log
        if not self._flying:
            return super().step(action)  # It refuses.
        if ledger is None or key is None or log is None:
            self._count_glimpse()
            self._ledger = None
            return super().step(action)
        with ONE_AT_A_TIME:
            if ledger.call(Ledger.must_wait, key):
                obs, info = copy.deepcopy(self._shown)
                return obs, 0.0, False, False, info
            answer = super().step(action)
            self._shown = answer[0].copy(), dict(answer[-1])
            self._under_way = not log.landed
            counts = ledger.call(Ledger.step, key)
            if log.landed and counts:
                require_world(log)
                require_our_physics(log, self.task)
            if log.landed:
                ledger.call(Ledger.land, key, as_flight(log, 0.0) if counts else None)
        return answer

    def close(self) -> None:
        super().close()
        self._end_flight()
        if self._ledger is not None and (key := self._own_key) is not None:
            # A worker may outlive its card, and then has nothing to give up.
            with contextlib.suppress(*[InputError] * (self._ledger.ledger is None)):
                self._ledger.call(Ledger.leave, key)

    def set_task(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("a Scorecard chooses its env's episodes; give the scenario or ranges to the card")

    def recording(self, world: Any) -> NoReturn:
        raise InputError("a Scorecard's env is for your own loop; give the finished card as the policy")


class Scorecard:
    """Scores whatever is flown in its envs, from the physics alone. The agent is never touched.

        card = Scorecard(suite="test")
        env = my_wrappers(card.env())
        while not card.done:
            ...  # Reset and step the env with any code.
        report = card.report()

    A finished card stands for a policy, or one seed of a method, in `evaluate` and `compare`.
    A copy of an unfinished card, such as Gymnasium's registry or a worker process takes, makes envs for the
    original. Only the original has the report.

    Args:
        env: An env id, or an env whose scenario, ranges, dynamics and controls to take, but no wrappers.
            `UAVSecureMultiUser-v0` also flies a suite of one Bob, with its default spaces for six.
        most_bobs: Use that env, with spaces for so many Bobs.
        name: The report's name.
        knowledge: "causal", "open-loop" or "clairvoyant", for the report.

    The other arguments are those of `compare`. As in `evaluate`, `references` adds nothing to one report.
    """

    _is_copy = False

    def __init__(
        self,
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
        name: str = "Scorecard",
        knowledge: str = CAUSAL,
    ) -> None:
        require_choice("knowledge", knowledge, KNOWLEDGE)
        require_type("name", name, str | Real | os.PathLike, "text")
        require_switches(bound=bound, references=references, progress=progress)
        env = as_single_env(env)
        choice = Choice(scenario, None, ranges, dynamics, suite, episodes, seed, most_bobs, controls)
        _, chosen = checked_admit({}, env, choice)
        slots = sum(world.scenario.slots for world in chosen.worlds)
        require_memory(f"a card of {slots:,} slots", _BYTES_PER_SLOT * slots, "use fewer episodes or slots")
        if left_out := ", ".join(active_wrappers(env)):
            warn(f"A Scorecard's envs are plain; put {left_out} round card.env() yourself")
        self.name = str(name)
        self.knowledge = knowledge
        self._bound = bound
        self._progress = progress
        self._ledger = LedgerProxy(Ledger(chosen))

    def env(self, render_mode: str | None = None) -> UAVSecureEnv:
        """A new Gymnasium env, each reset of which begins the next episode. All of a card's share them."""
        return _CardEnv(self._ledger, render_mode)

    @property
    def suite(self) -> Suite:
        """Its episodes."""
        return self._ledger.suite

    @property
    def episodes(self) -> int:
        """How many episodes there are in all."""
        return len(self.suite.worlds)

    @property
    def missing(self) -> int:
        """How many episodes have yet to be flown to their end."""
        return self._ledger.call(Ledger.missing)

    @property
    def done(self) -> bool:
        """Whether every episode has been flown to its end. Later flights are not counted."""
        return not self.missing

    def report(self) -> Report:
        """The score against the oracle and the bound, as `evaluate` gives it."""
        self.require_done()
        return self.scored(self.name, ReferenceValues.of(self.suite, self._bound, self._progress))

    def require_done(self) -> None:
        """Refuse a card with episodes still to fly, and a copy that shares another card's flights."""
        if self._is_copy or self._ledger.ledger is None:
            raise InputError(
                f"{self.name}: a copy of an unfinished card, here or in another process, only makes envs "
                "for the original; ask that for the report, and make a new Scorecard for each agent"
            )
        if not self.done:
            raise InputError(
                f"{self.name}: {self.missing} of {self.episodes} episodes are missing; "
                "fly card.env() until card.done"
            )

    def scored(self, name: str, yardsticks: ReferenceValues) -> Report:
        """The report of a finished card, given the reference values of its episodes."""
        ledger = self._ledger.ledger
        assert ledger is not None
        declared = [FORESAW] * (self.knowledge == CLAIRVOYANT)
        notes = [warn(note) for note in ledger.notes() if note not in declared]
        task = self.suite.flown_in.task
        flights = (ledger.flights[it].noting(notes).flown_in(task, self.suite) for it in range(self.episodes))
        return tally(name, self.knowledge, flights, yardsticks)

    def __getstate__(self) -> dict[str, Any]:
        ledger = self._ledger.ledger
        return vars(self) | {"_is_copy": self._is_copy or ledger is None or bool(ledger.missing())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(state["_ledger"], Ledger):  # As release 0.3 stored it.
            self._ledger = LedgerProxy(state["_ledger"])

    def __repr__(self) -> str:
        flown = self.episodes - self.missing
        return f"<{self.name} on {self.suite.name}: {flown} of {self.episodes} episodes flown>"
