"""Sharing a suite's episodes among several envs, so that each is counted once."""

import time
from collections import Counter
from dataclasses import dataclass

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring.flying import FORESAW, Flight
from uav_secure_env import InputError, World
from uav_secure_env.errors import warn

_MOST_TRIES_IN_VAIN = 3
_MOST_NAMED = 20


@dataclass(eq=False)
class Turn:
    """One env's flight, from its reset. `episode` is None if it cannot count."""

    episode: int | None
    world: World
    took_off: int  # This and `moved` are counts of the ledger's events.
    moved: int = 0
    slots: int = 0
    seconds: float = 0.0


class Ledger:
    """A reset is offered an episode, and the first step in it claims it. Only that flight counts.

    Attributes:
        flights: By episode, those that have landed.
        foresaw: Whether the future of any episode was laid open.
    """

    def __init__(self, suite: Suite) -> None:
        self.suite = suite
        self.flights: dict[int, Flight] = {}
        self.foresaw = False
        self._open = set(range(len(suite.worlds)))
        self._offered: set[Turn] = set()
        self._claimed: dict[int, Turn] = {}
        self._abandoned: Counter[int] = Counter()
        self._in_vain: Counter[int] = Counter()
        self._events = 0
        self._idle_since = time.perf_counter()
        # A loop that counts landings cannot end before the counted flights do, if the others are as long.
        self._spare = World.still(max((it.scenario for it in suite.worlds), key=lambda it: it.slots))

    @property
    def missing(self) -> int:
        """How many episodes have not been flown to their end."""
        return len(self.suite.worlds) - len(self.flights)

    def offer(self, last: Turn | None) -> Turn:
        """For an env whose `last` turn is over: the next episode, or one left idle, or else a spare.

        An offer to another env uses nothing up. But one made during `last` is about to be taken.
        """
        self._events += 1
        worlds = self.suite.worlds
        recent = (
            it for it in self._offered if last is not None and last.slots and it.took_off > last.took_off
        )
        idle = self._open - {turn.episode for turn in recent}
        if not idle:
            return Turn(None, self._spare, self._events)
        unoffered = idle - {turn.episode for turn in self._offered}
        episode = min(unoffered) if unoffered else max(idle, key=lambda it: worlds[it].scenario.slots)
        turn = Turn(episode, worlds[episode], self._events)
        self._offered.add(turn)
        return turn

    def rest(self) -> None:
        """An env returns to the user's code, whose time is that of the next decision."""
        self._idle_since = time.perf_counter()

    def step(self, turn: Turn, asked_at: float) -> None:
        """Note a slot that has been flown."""
        self._events += 1
        turn.moved = self._events
        turn.slots += 1
        turn.seconds += max(asked_at - self._idle_since, 0.0)
        self._offered.discard(turn)
        if turn.episode is None:
            return
        if turn.slots == 1 and turn.episode in self._open:
            self._open.remove(turn.episode)
            self._claimed[turn.episode] = turn
        counted = self._claimed.get(turn.episode)
        if counted is not None and turn.slots > counted.slots and not turn.world.is_still:
            self.foresaw = True  # A twin has flown ahead of the flight that counts.

    def counts(self, turn: Turn) -> bool:
        """Whether this is the flight under way that its episode is scored by."""
        return turn.episode is not None and self._claimed.get(turn.episode) is turn

    def land(self, turn: Turn, flight: Flight) -> None:
        """Enter a flight that counts."""
        assert turn.episode is not None
        del self._claimed[turn.episode]
        self.flights[turn.episode] = flight
        self._in_vain.clear()

    def land_spare(self, spare: Turn) -> None:
        """Give up the flights that stood still during the whole of one that does not count."""
        for turn in [it for it in self._claimed.values() if it.moved < spare.took_off]:
            self.leave(turn)

    def leave(self, turn: Turn) -> None:
        """An env is done with its turn. If that was under way, its episode must be flown again."""
        self._offered.discard(turn)
        episode = turn.episode
        if episode is None or not self.counts(turn):
            return
        del self._claimed[episode]
        self._open.add(episode)
        self._abandoned[episode] += 1
        self._in_vain[episode] += 1
        where = f"episode {episode} was abandoned after {turn.slots} of {turn.world.scenario.slots} slots"
        if self._in_vain[episode] >= _MOST_TRIES_IN_VAIN:
            raise InputError(
                f"{where}, and no flight has landed in its last {self._in_vain[episode]} tries; "
                "does a time limit or another wrapper cut flights short?"
            )
        warn(f"Scorecard: {where}. It is flown again, and the report says so")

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
