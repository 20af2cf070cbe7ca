"""Sharing a suite's episodes among several envs, so that each is counted once.

A reset must show an episode before anyone knows whether its env will step. So a reset is only *offered* one,
and the first step in it *claims* it. When more envs are reset than episodes are left, the offers go round
those episodes in turn. Any m successive resets then hold all of the last m episodes, whether the loop goes on
with its first m envs or, as Tianshou's does, with its last m. An env that steps in an episode which another
has claimed flies a *duplicate*, which is not counted.
"""

import bisect
import os
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring.flying import FORESAW, FlownEpisode
from uav_secure_agents.scoring.settings import SCORING
from uav_secure_env import InputError, World
from uav_secure_env.errors import warn

_MOST_NAMED = 20


class EnvKey(NamedTuple):
    """Names one env among all processes. Keys sort in the order in which a vector env makes its envs."""

    process: int
    number: int


@dataclass(eq=False)
class Turn:
    """One env's flight, from its reset. `episode` is None if it cannot count."""

    episode: int | None
    world: World
    took_off: int  # This and `moved` are counts of the ledger's events.
    moved: int = 0
    slots: int = 0
    seconds: float = 0.0
    waited: int = 0  # Steps in which a duplicate was held where it was.


def spare_world(suite: Suite) -> World:
    """What is flown once no episode is left. It is as long as any, so it lands after those that count."""
    return World.still(max((it.scenario for it in suite.worlds), key=lambda it: it.slots))


class Ledger:
    """Which env flies which episode, and the flights that count.

    Arguments and results are plain data, so that envs in other processes can call it too.

    Attributes:
        flights: By episode, those that have landed.
        foresaw: Whether the future of any episode was laid open.
    """

    def __init__(self, suite: Suite) -> None:
        self.suite = suite
        self.flights: dict[int, FlownEpisode] = {}
        self.foresaw = False
        self._open = list(range(len(suite.worlds)))  # Sorted.
        self._turns: dict[EnvKey, Turn] = {}
        self._claimed: dict[int, Turn] = {}
        self._awaiting_reset: set[EnvKey] = set()  # Only envs in other processes.
        self._abandoned: Counter[int] = Counter()
        self._in_vain: Counter[int] = Counter()
        self._events = 0
        self._idle_since = time.perf_counter()
        self._spare = spare_world(suite)

    def __getstate__(self) -> dict[str, Any]:
        """Only a finished ledger is stored, so its envs are left out."""
        return {name: vars(self)[name] for name in ("suite", "flights", "foresaw", "_abandoned")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Ledger.__init__(self, state["suite"])
        vars(self).update({name: state[name] for name in self.__getstate__()}, _open=[])

    def missing(self) -> int:
        """How many episodes have not been flown to their end."""
        return len(self.suite.worlds) - len(self.flights)

    def expect(self, env: EnvKey) -> None:
        """Note an env that is new or has landed."""
        if env.process != os.getpid():
            self._awaiting_reset.add(env)

    def offer(self, env: EnvKey) -> int | None:
        """The episode for an env that is reset, or None for the spare world. It uses nothing up.

        Worker processes are reset all at once and arrive in any order. So those that come before this env get
        their offers first, and a worker keeps an offer that is still good.
        """
        for earlier in sorted(it for it in self._awaiting_reset if it < env):
            self._renew(earlier)
        turn = self._turns.get(env)
        if env.process == os.getpid() or turn is None or not self._may_claim(turn):
            turn = self._renew(env)
        return turn.episode

    def _renew(self, env: EnvKey) -> Turn:
        """Offer the first episode that is on offer to nobody, or else the one offered longest ago."""
        self.leave(env)
        self._events += 1
        offered_at = {it.episode: it.took_off for it in self._turns.values() if not it.slots}
        episode = min(self._open[: len(offered_at) + 1], key=lambda it: offered_at.get(it, 0), default=None)
        world = self._spare if episode is None else self.suite.worlds[episode]
        turn = self._turns[env] = Turn(episode, world, self._events)
        return turn

    def _may_claim(self, turn: Turn) -> bool:
        taken = turn.episode in self._claimed or turn.episode in self.flights
        return turn.episode is not None and not turn.slots and not taken

    def _counts(self, turn: Turn) -> bool:
        return turn.episode is not None and self._claimed.get(turn.episode) is turn

    def _would_foresee(self, turn: Turn) -> bool:
        """Whether a duplicate's next slot is one that the counted flight has yet to meet."""
        counted = None if turn.episode is None else self._claimed.get(turn.episode)
        if counted is None or counted is turn or turn.world.is_still:
            return False
        return turn.slots >= counted.slots

    def _would_land_early(self, turn: Turn) -> bool:
        """Whether a duplicate's landing could end a loop that counts landings before the counted flights."""
        if not turn.slots + 1 == turn.world.scenario.slots < self._spare.scenario.slots - turn.waited:
            return False
        return any(it.moved > turn.took_off for it in self._claimed.values())

    def rest(self) -> None:
        """An env returns to the user's code, whose time is that of the next decision."""
        self._idle_since = time.perf_counter()

    def must_wait(self, env: EnvKey) -> bool:
        """Note that a step is asked for, and say whether the env is to stay where it is instead.

        Only a duplicate ever waits, and for no more steps in all than the longest episode has.
        """
        turn = self._turns[env]
        turn.seconds += time.perf_counter() - self._idle_since
        self.rest()
        if self._counts(turn) or self._may_claim(turn) or turn.waited >= self._spare.scenario.slots:
            return False
        waits = self._would_foresee(turn) or self._would_land_early(turn)
        turn.waited += waits
        return waits

    def step(self, env: EnvKey) -> bool:
        """Note a slot that has been flown, and say whether its episode is scored by this flight."""
        turn = self._turns[env]
        self.foresaw |= self._would_foresee(turn)
        if turn.episode is not None and self._may_claim(turn):
            self._open.remove(turn.episode)
            self._claimed[turn.episode] = turn
        self._events += 1
        turn.moved = self._events
        turn.slots += 1
        self.rest()
        return self._counts(turn)

    def land(self, env: EnvKey, flight: FlownEpisode | None) -> None:
        """Enter a flight that counts. After any other, give up those that stood still all through it."""
        turn = self._turns.pop(env)
        self.expect(env)
        if flight is not None and turn.episode is not None and self._counts(turn):
            del self._claimed[turn.episode]
            self.flights[turn.episode] = flight._replace(seconds=turn.seconds)
            self._in_vain.clear()
        else:
            for stalled in [it for it in self._claimed.values() if it.moved < turn.took_off]:
                self._abandon(stalled)
        self.rest()

    def leave(self, env: EnvKey) -> None:
        """An env is done with its turn. If that was under way, its episode must be flown again."""
        self._awaiting_reset.discard(env)
        turn = self._turns.pop(env, None)
        if turn is not None and self._counts(turn):
            self._abandon(turn)

    def _abandon(self, turn: Turn) -> None:
        episode = turn.episode
        assert episode is not None
        del self._claimed[episode]
        bisect.insort(self._open, episode)
        self._abandoned[episode] += 1
        self._in_vain[episode] += 1
        where = f"episode {episode} was abandoned after {turn.slots} of {turn.world.scenario.slots} slots"
        if self._in_vain[episode] >= SCORING.most_tries_in_vain:
            raise InputError(
                f"{where}, and no flight has landed in its last {self._in_vain[episode]} tries; "
                "does a time limit or another wrapper cut flights short?"
            )
        warn(f"Scorecard: {where}. It is flown again, and the report says so")

    def note_foresight(self) -> None:
        """The true future of an episode was laid open. That is harmless once all have been flown."""
        self.foresaw |= bool(self.missing())

    def notes(self) -> list[str]:
        """What a reader of the score should know."""
        notes = [FORESAW] * self.foresaw
        if self._abandoned:
            named = ", ".join(map(str, sorted(self._abandoned)[:_MOST_NAMED]))
            more = " and more" * (len(self._abandoned) > _MOST_NAMED)
            notes.append(
                f"{self._abandoned.total()} flight(s) were abandoned and flown again, "
                f"so the score may be of chosen tries: episode {named}{more}"
            )
        return notes
