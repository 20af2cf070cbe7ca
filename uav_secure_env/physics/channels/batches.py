"""The samplers of a batch of flights."""

from functools import partial
from typing import Any

import numpy as np
from numba.typed import List

from uav_secure_env.compiled import jit
from uav_secure_env.physics.channels.base import Sampler
from uav_secure_env.physics.channels.shadows import Streets, new_room, sample_in, sample_streets


@jit
def _repeated(streets: Streets, size: int) -> Any:
    listed = List()
    for _ in range(size):
        listed.append(streets)
    return listed


@jit
def _put(listed: Any, envs: np.ndarray, streets: Streets) -> None:
    for env in envs:
        listed[env] = streets


@jit
def _sample(
    listed: Any, skipped: np.ndarray, envs: np.ndarray, points: np.ndarray, gains: np.ndarray
) -> None:
    room = new_room()
    for env in envs:
        if not skipped[env]:
            sample_in(room, listed[env], points[env], gains[env])


@jit
def _sample_for_bobs(listed: Any, env: int, points: np.ndarray, gains: np.ndarray) -> None:
    room = new_room()
    everyone = (1 << len(points)) - 1
    for bob in range(len(points)):
        sample_in(room, listed[env], points[bob], gains[bob], everyone ^ 1 << bob)


class Samplers:
    """Fills each flight's row of `gains` from its row of `points`.

    A call from Python costs more than a flight's rays, so the flights among buildings share one. They are
    known by their sampler and not by their channel's class, because a subclass may sample in its own way.
    """

    def __init__(self, points: np.ndarray, gains: np.ndarray) -> None:
        self._points, self._gains, self._all = points, gains, np.arange(len(points))
        self._rows = list(zip(points, gains, strict=True))
        self._streets: Any = None  # A compiled list, once a flight has any.
        self._calls: dict[int, Sampler] = {}  # The other flights' samplers.
        self._called = np.ones(len(points), bool)
        self._common: Sampler | None = None  # The one that every flight has, if they were given it together.

    def put(self, envs: int | np.ndarray, sampler: Sampler) -> None:
        """Give one flight, or several, a sampler."""
        envs = np.array(envs, np.int64, ndmin=1)
        streets = sampler.args[0] if isinstance(sampler, partial) and sampler.func is sample_streets else None
        self._common = sampler if streets is None and len(envs) == len(self._all) > 1 else None
        for env in envs.tolist():
            self._called[env] = streets is None
            self._calls.pop(env, None)
            if streets is None:
                self._calls[env] = sampler
        if streets is not None:
            if self._streets is None:
                self._streets = _repeated(streets, len(self._all))
            _put(self._streets, envs, streets)

    def sample(self, envs: np.ndarray | None = None) -> None:
        """For the flights numbered `envs`, or all."""
        if self._common is not None and (envs is None or len(envs) == len(self._all)):
            self._common(self._points.reshape(-1, 3), self._gains.reshape(-1, self._gains.shape[2]))
            return
        if len(self._calls) < len(self._all):
            _sample(
                self._streets, self._called, self._all if envs is None else envs, self._points, self._gains
            )
        for env in self._calls if envs is None else self._calls.keys() & envs.tolist():
            self._calls[env](*self._rows[env])

    def sample_for_bobs(self, env: int, points: np.ndarray, gains: np.ndarray) -> None:
        """For one flight, at (Bobs, N, 3) points. At each Bob's, the other Bobs' gains may be left out."""
        if env in self._calls:
            self._calls[env](points.reshape(-1, 3), gains.reshape(-1, gains.shape[2]))
        else:
            _sample_for_bobs(self._streets, env, points, gains)
