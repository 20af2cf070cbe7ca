"""The single Gymnasium environment."""

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from uav_secure_env.display.window import RENDER_FPS, RENDER_MODES, Display
from uav_secure_env.engine.base import TaskHolder
from uav_secure_env.engine.fleet import as_actions
from uav_secure_env.engine.log import FlightLog
from uav_secure_env.engine.view import View
from uav_secure_env.files.settings import SettingsLike
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World, WorldLike

_ONLY = np.zeros(1, dtype=np.int64)


class UAVSecureEnv(TaskHolder, gymnasium.Env[np.ndarray, np.ndarray]):
    """A UAV flies from a start to a goal and transmits to Bob while Eves listen.

    In each slot the UAV moves, then transmits from where it arrives. It splits its power between
    the message and artificial noise, which Bob can remove and the Eves cannot.

    ## Action: float32 in [-1, 1]^4

    | Entry | Meaning |
    | --- | --- |
    | 0, 1 | Velocity x and y, as fractions of top speed |
    | 2 | Transmit power, from 0 (at -1) to the peak (at 1) |
    | 3 | The message's share of that power, from 0 (at -1) to 1 (at 1) |

    Limits are hard. The move is projected onto those that keep the goal within the time and energy
    left, and power is cut to what is left. There are no penalties.

    ## Observation: float32 in [-1, 1]^24

    With n slots left of T, and level(x) = tanh(ln(x) / 8):

    | Entry | Meaning |
    | --- | --- |
    | 0 | Time left, n / T |
    | 1 | Power left, over that of n slots at the peak; at most 1 |
    | 2 | Energy left, over that of n moves at top speed; at most 1 |
    | 3, 4 | The steady velocity that reaches the goal on time, as fractions of top speed |
    | 5 | level(T / 250) |
    | 6 | level(longest move / altitude / 0.06) |
    | 7 | level(SNR at peak power directly above a receiver / 100) |
    | 8 | Bob's fading gain g in the coming slot, as (g - 1) / (g + 1) |
    | 9 to 11 | The unit vector (x, y, down) towards Bob |
    | 12 to 23 | The same towards each of four Eves as sighted; zeros for one that is absent |

    A `down` entry is altitude over distance, so its square is that link's gain relative to directly
    above. With more than four Eves the nearest four are shown, but all count for the reward.

    ## Reward

    The slot's secrecy rate in bit/s/Hz: Bob's rate less the strongest Eve's, or 0.

    ## Start and end

    An episode starts at `start_m` with full budgets. Slot T ends it at the goal and sets
    `terminated`. It is never truncated. `reset(options={"scenario": ...})` chooses that episode's
    scenario, or replays a `World`. `set_task` changes all later episodes.

    ## Info

    `position_m`, `power_w` and `split` as applied; `bob_rate` and `eve_rate`; `energy_left_j`;
    `power_left_w`, the sum over slots still to spend; and `correction`, the distance in action units
    from the action given to the one applied.

    ## `UAVSecure3D-v0`

    It flies any scenario, and by default a new city in each episode. `info` also has `altitude_m`. The action
    has a fifth entry: the climb, as a fraction of `max_climb_mps`. The band and the climb rate are hard
    limits too. The observation has 168 entries. The first 24 are as above, but for entry 2:

    | Entry | Meaning |
    | --- | --- |
    | 2 | Energy beyond the least that reaches the goal, over W; at most 1 |
    | 24, 25 | The UAV's height, and that of the goal, from 0 to 1 across the band |
    | 26 | One slot's greatest climb over the band's depth; at most 1, and 0 for level flight |
    | 27 | The speed that needs least power, as a fraction of top speed |
    | 28 | The band's depth over its top |
    | 29 | The energy to climb the whole band, over W |
    | 30 to 167 | level(SNR at peak power / 100) of Bob, then of the strongest Eve, at each of 69 points |

    W is the energy to climb the band, plus n times what the dearest level move costs beyond the cheapest.
    With H the height at the start, the first five points are 0, 0.2 H, -0.2 H and 0.6 H above the UAV, and
    at the top of the band. Three rings follow, each of eight places anticlockwise from the x axis, and each
    place at several heights in turn: radii 0.4 H and 0.6 H at 0, 0.2 H and -0.2 H; radius 1.8 H at 0 and 0.6
    H. Heights are cut to the band. In the default cities the inner rings are where a cheap and a fast move
    would end.

    Among zones and towers a move takes the shortest way round, whose length counts for speed and energy. One
    that is not legal slides along the wall. Entries 3 and 4 point along the first leg of the way to the goal,
    entries 2 to 4 count its whole length, and a point inside a zone reads -1, which is no link.

    ## `UAVSecureMultiUser-v0`

    It flies any scenario as `UAVSecure3D-v0` does, and serves one Bob in each slot. By default each episode
    is a new city with 2 to 6 Bobs, 1 to 3 Eves and the "min" objective. K is the most Bobs that the task
    given to the constructor can draw, and a later scenario may have no more.

    The action has 5 + K entries. Of the Bobs present, the one with the greatest of the last K is served, and
    the first if they tie. `info` also has `bob`, his index, which is -1 after a reset; and `bob_rates`, each
    Bob's secrecy rates so far, summed and divided by T. That has K entries, with 0 for an absent Bob.

    An episode's return is T times the objective. With one Bob or "sum", a reward is the slot's secrecy rate
    times its Bob's weight. Under "min" it is the slot's change in -s ln(mean(exp(-x / s))), and may be
    negative. Here x holds the Bobs' weighted totals, and s = mean(x) n / (T - n). This soft minimum starts at
    0, is near the mean early on, and ends as the minimum.

    The observation has 129 + 166 K entries: a common part, and then a block for each Bob. A *link* is
    level(SNR at peak power / 100), and -1 inside a zone. The Eves' link is the strongest Eve's, or that of
    their summed gains if they collude, and -1 if there is none. An *offset* d from the UAV is shown as
    d / (|d| + H).

    | Entry | Meaning |
    | --- | --- |
    | 0 to 29 | As in `UAVSecure3D-v0`, with the first Bob in 9 to 11 |
    | 30 | 1 under "min", and 0 under "sum" |
    | 31, 32 | What a hover and the longest move cost beyond the cheapest, over the greater of the two |
    | 33 to 48 | For each of 16 headings, 1 - (distance to the first wall of a zone) / (8 moves); at least 0 |
    | 49 to 128 | The Eves' link at each of 80 points |

    | In a block | Meaning. An absent Bob's block is all zeros |
    | --- | --- |
    | 0 | 1 |
    | 1 | His weight, over the greatest |
    | 2 | r / (1 + r), where r is his entry of `bob_rates` |
    | 3 | The same for r = (his weighted entry, less the least of them) / (the greatest weight) |
    | 4, 5 | His offset |
    | 6 to 85 | His link at each of the 80 points |
    | 86 to 165 | For each of 16 places: offset, height from 0 to 1 across the band, his link, the Eves' |

    The first 75 points are where moves would end: a hover, slow moves in 8 headings, and moves at top speed
    in 16. Headings run anticlockwise from the x axis. Each comes level, then with the greatest climb, then
    with the greatest descent, cut to the band. Slow is the speed that needs least power, or half the top
    speed if that one is 0 or the top. The last 5 points span the band evenly where the UAV is, from its
    floor.

    The places are where Bob's secrecy rate at mean power is best, by a survey made at reset. They need not be
    within reach. The first 4 lie within 1.74 H of him, best first. They are the best of 160 positions at 0
    and 0.15 of the band, taken at least 0.3 H apart, and each then moved by up to 0.14 H. The other 12 are
    the best in each quarter (round +x, +y, -x and -y) of the circles of radius 2 H, 4 H and 6 H about him,
    from 12 positions at 0, 1/3 and 1 of the band.

    Args:
        scenario: A `Scenario`, a mapping of its fields, a preset name or a TOML or JSON path.
        ranges: `Ranges`, or fields that replace the default ones, for the envs that draw scenarios.
        dynamics: `Dynamics`, or fields that replace the default ones, for `UAVSecureDynamic-v0`.
        task: "fixed", "random", "dynamic", "city" or "users". The env id sets it.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # type: ignore[misc]
    glimpses = 0
    """How often a random future was laid open in mid-flight, through `world` or a copy of the env."""
    _log: FlightLog | None = None

    def __init__(
        self,
        scenario: WorldLike = None,
        render_mode: str | None = None,
        *,
        ranges: SettingsLike = None,
        dynamics: SettingsLike = None,
        task: str = "fixed",
    ) -> None:
        self._begin_task(task, scenario, ranges, dynamics)
        self._fleet = self._new_fleet(1)
        self.observation_space, self.action_space = self._fleet.spaces()
        self.render_mode = render_mode
        self._display = Display(render_mode)
        self._outcome = np.zeros(1, self._fleet.OUTCOME)
        self._reward = np.zeros(1)
        self._landed = np.zeros(1, dtype=bool)
        self._flying = False

    @property
    def world(self) -> World:
        """The current episode's whole realisation, future included. Not for causal policies."""
        self._count_glimpse()
        return self._current_world()

    def _count_glimpse(self) -> None:
        if self._flying and not self._current_world().is_still:
            self.glimpses += 1

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on as this env would, so it holds the future. It is not recorded."""
        self._count_glimpse()
        return vars(self) | {"_log": None}

    def _current_world(self) -> World:
        world = self._fleet.worlds[0]
        if world is None and isinstance(self.task.source, World):
            return self.task.source
        if world is None:
            raise ResetNeeded("no scenario has been drawn yet; call reset() first")
        return world

    @property
    def scenario(self) -> Scenario:
        """The current episode's scenario."""
        return self._current_world().scenario

    @property
    def view(self) -> View:
        """What a causal policy may know now."""
        if self._fleet.worlds[0] is None:
            raise ResetNeeded("no episode has begun; call reset() first")
        return self._fleet.view(0, self.task.dynamics)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode. Option keys other than `scenario` are ignored."""
        super().reset(seed=seed)
        fleet, chosen = self._fleet, (options or {}).get("scenario")
        if chosen is None and self._log is not None:
            chosen = self._log.wanted
        fleet.launch(0, self.task.draw(self.np_random, chosen))
        obs = np.empty((1, fleet.OBSERVATIONS), np.float32)
        fleet.report(_ONLY, obs, self._outcome)
        self._flying = True
        if self._log is not None:
            self._log.take_off(fleet.worlds[0], obs[0], self._outcome)
        return obs[0], self._announce()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Fly one slot. A bad action raises `InputError` and leaves the state as it was."""
        if not self._flying:
            raise ResetNeeded("the flight has ended or not begun; call reset() before step()")
        fleet = self._fleet
        actions = as_actions(action, (fleet.ACTIONS,))[None]
        obs = np.empty((1, fleet.OBSERVATIONS), np.float32)
        landings = fleet.advance(actions, obs, self._outcome, self._reward, self._landed)
        self._flying = landings == 0
        if self._log is not None:
            self._log.slot(actions[0], obs[0], self._outcome)
        return obs[0], self._reward.item(), landings == 1, False, self._announce()

    @contextlib.contextmanager
    def recording(self, world: World) -> Iterator[FlightLog]:
        """Log the next episode, which is flown in `world` unless its reset asks for another."""
        self._log = FlightLog(world)
        try:
            yield self._log
        finally:
            self._log = None

    def _announce(self) -> dict[str, Any]:
        """Show the latest outcome, if rendering, and return it as `info`."""
        info: dict[str, Any] = dict(zip(self._fleet.OUTCOME.names or (), self._outcome.item(), strict=False))
        info["position_m"] = info["position_m"].copy()
        if "bob_rates" in info:
            info["bob_rates"] = info["bob_rates"].copy()
        if self.render_mode is not None:
            self._display.track(self._fleet, self._outcome)
        return info

    def render(self) -> Any:
        """The map as an RGB array in `rgb_array` mode. In `human` mode each step draws itself."""
        return self._display.frame(self._fleet, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._display.close()
