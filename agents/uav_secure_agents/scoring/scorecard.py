"""`Scorecard`: the score of an agent that its owner flies, in a loop of their own."""

import os
import threading
import time
from typing import Any, NoReturn

import numpy as np

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring.choosing import Choice, choose_suite
from uav_secure_agents.scoring.entrants import active_wrappers, as_single_env
from uav_secure_agents.scoring.flying import FORESAW, as_flight, require_our_physics, require_world
from uav_secure_agents.scoring.ledger import Ledger, Turn
from uav_secure_agents.scoring.report import Report
from uav_secure_agents.scoring.tallying import Yardsticks, tally
from uav_secure_baselines.policies.base import CAUSAL, CLAIRVOYANT
from uav_secure_env import InputError, UAVSecureEnv
from uav_secure_env.engine.log import FlightLog
from uav_secure_env.errors import warn
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.presets import ScenarioLike
from uav_secure_env.worlds.tasks import ENVS

_ELSEWHERE = (
    "a Scorecard's env cannot be scored in another process, because its flights would never reach the card; "
    "use envs in the card's own process, as DummyVecEnv and SyncVectorEnv do"
)
_A_COPY = "a copy of a Scorecard's env is not scored, so it cannot be reset; call card.env() for each env"
_ONE_AT_A_TIME = threading.RLock()  # Envs in several threads may share a ledger.


class _CardEnv(UAVSecureEnv):
    """The usual env, but that a ledger chooses its worlds and is told what it flies."""

    def __init__(self, ledger: Ledger, process: int, render_mode: str | None) -> None:
        target = ledger.suite.flown_in
        super().__init__(render_mode=render_mode, task=ENVS[target.env], **target.arguments)
        self._ledger: Ledger | None = ledger
        self._process = process
        self._turn: Turn | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_ledger": None, "_turn": None}

    def _count_glimpse(self) -> None:
        super()._count_glimpse()
        if self.glimpses and self._ledger is not None and self._ledger.missing:
            self._ledger.foresaw = True

    def _require_own_process(self) -> None:
        if os.getpid() != self._process:
            raise InputError(_ELSEWHERE)

    def _leave(self) -> None:
        turn = self._turn
        self._turn = self._log = None
        self._flying = False
        if turn is not None and self._ledger is not None:
            self._ledger.leave(turn)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin the next episode, whatever the seed."""
        self._require_own_process()
        if self._ledger is None:
            raise InputError(_A_COPY)
        if (options or {}).get("scenario") is not None:
            self.set_task()
        with _ONE_AT_A_TIME:
            last = self._turn
            self._leave()
            self._turn = self._ledger.offer(last)
            self._log = FlightLog(self._turn.world)
            answer = super().reset(seed=seed)
            self._ledger.rest()
        return answer

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        asked_at = time.perf_counter()
        self._require_own_process()
        with _ONE_AT_A_TIME:
            answer = super().step(action)
            if self._ledger is not None and self._turn is not None and self._log is not None:
                self._enter(self._ledger, self._turn, self._log, asked_at)
        return answer

    def _enter(self, ledger: Ledger, turn: Turn, log: FlightLog, asked_at: float) -> None:
        ledger.step(turn, asked_at)
        if log.landed and ledger.counts(turn):
            require_world(log)
            require_our_physics(log, self.task)
            ledger.land(turn, as_flight(log, turn.seconds))
        elif log.landed:
            ledger.land_spare(turn)
        ledger.rest()

    def close(self) -> None:
        super().close()
        with _ONE_AT_A_TIME:
            self._leave()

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

    Args:
        env: An env id, or an env whose scenario, ranges and dynamics to take. Its wrappers are not taken.
            `UAVSecureMultiUser-v0` also flies a suite of one Bob, with its default spaces for six.
        most_bobs: Use that env, with spaces for so many Bobs.
        name: The report's name.
        knowledge: "causal", "open-loop" or "clairvoyant", for the report.

    The other arguments are those of `compare`. As in `evaluate`, `references` adds nothing to one report.
    """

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
        bound: bool = True,
        references: bool = False,
        progress: bool = False,
        name: str = "Scorecard",
        knowledge: str = CAUSAL,
    ) -> None:
        env = as_single_env(env)
        choice = Choice(scenario, None, ranges, dynamics, suite, episodes, seed, most_bobs)
        self.suite = choose_suite(None, env, choice)
        if left_out := ", ".join(active_wrappers(env)):
            warn(f"A Scorecard's envs are plain; put {left_out} round card.env() yourself")
        self.name = name
        self.knowledge = knowledge
        self._bound = bound
        self._progress = progress
        self._ledger = Ledger(self.suite)
        self._process = os.getpid()

    def env(self, render_mode: str | None = None) -> UAVSecureEnv:
        """A new Gymnasium env, each reset of which begins the next episode. All of a card's share them."""
        return _CardEnv(self._ledger, self._process, render_mode)

    @property
    def episodes(self) -> int:
        """How many episodes there are in all."""
        return len(self.suite.worlds)

    @property
    def done(self) -> bool:
        """Whether every episode has been flown to its end. Later flights are not counted."""
        return not self._ledger.missing

    def report(self) -> Report:
        """The score against the oracle and the bound, as `evaluate` gives it."""
        self.require_done()
        return self.scored(self.name, Yardsticks.of(self.suite, self._bound, self._progress))

    def require_done(self) -> None:
        """Refuse a card with episodes still to fly."""
        if not self.done:
            raise InputError(
                f"{self.name}: {self._ledger.missing} of {self.episodes} episodes are missing; "
                "fly card.env() until card.done, in this process"
            )

    def scored(self, name: str, yardsticks: Yardsticks) -> Report:
        """The report of a finished card, given the yardsticks of its episodes."""
        declared = [FORESAW] * (self.knowledge == CLAIRVOYANT)
        notes = [warn(note) for note in self._ledger.notes() if note not in declared]
        flights = (self._ledger.flights[episode].noting(notes) for episode in range(self.episodes))
        return tally(name, self.knowledge, flights, yardsticks)

    def __getstate__(self) -> dict[str, Any]:
        if not self.done:
            raise InputError(f"an unfinished card cannot be copied or pickled: {_ELSEWHERE}")
        return vars(self)

    def __repr__(self) -> str:
        flown = self.episodes - self._ledger.missing
        return f"<{self.name} on {self.suite.name}: {flown} of {self.episodes} episodes flown>"
