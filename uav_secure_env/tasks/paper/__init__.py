"""The paper's envs: a UAV flies level from a start to a goal, and transmits to Bob while Eves listen.

In each slot the UAV moves, then transmits from where it arrives. It splits its power between
the message and artificial noise, which Bob can remove and the Eves cannot.

| Id | Each episode |
| --- | --- |
| `UAVSecure-v0` | One scenario, by default the paper's |
| `UAVSecureRandom-v0` | A scenario drawn from `Ranges` |
| `UAVSecureDynamic-v0` | The same at low power, with Eves that move and are seen with an error, and fading |

## Action

float32 in [-1, 1].

| Entry | Meaning |
| --- | --- |
| 0, 1 | Velocity x and y, as fractions of top speed |
| 2 | Transmit power, from 0 (at -1) to the peak (at 1) |
| 3 | The message's share of that power, from 0 (at -1) to 1 (at 1) |

Limits are hard. The move is projected onto those that keep the goal within the time and energy
left, and power is cut to what is left. There are no penalties.

## Observation

float32 in [-1, 1]. With n slots left of T, and log_scale(x) = tanh(ln(x) / 8):

| Entry | Meaning |
| --- | --- |
| 0 | Time left, n / T |
| 1 | Power left, over that of n slots at the peak; at most 1 |
| 2 | Energy left, over that of n moves at top speed; at most 1 |
| 3, 4 | The steady velocity that reaches the goal on time, as fractions of top speed |
| 5 | log_scale(T / 250) |
| 6 | log_scale(longest move / altitude / 0.06) |
| 7 | log_scale(SNR at peak power directly above a receiver / 100) |
| 8 | Bob's fading gain g in the coming slot, as (g - 1) / (g + 1) |
| 9 to 11 | The unit vector (x, y, down) towards Bob |
| 12 to 23 | The same towards each of four Eves as sighted; zeros for one that is absent |

A `down` entry is altitude over distance, so its square is that link's gain relative to directly
above. With more than four Eves the nearest four are shown, but all count for the reward.

## Reward

The slot's secrecy rate in bit/s/Hz: Bob's rate less the strongest Eve's, or 0.

## Episode end

An episode starts at `start_m` with full budgets. Slot T ends it at the goal and sets
`terminated`. It is never truncated. `reset(options={"scenario": ...})` chooses that episode's
scenario, or replays a `World`. `set_task` changes all later episodes.

## Info

`position_m`, `power_w` and `split` as applied; `bob_rate` and `eve_rate`; `energy_left_j`;
`power_left_w`, the sum over slots still to spend; and `correction`, the distance in action units
from the action given to the one applied.

## Arguments

| Argument | Meaning |
| --- | --- |
| `scenario` | A `Scenario`, a mapping of its fields, a preset name, a TOML or JSON path, or a `World` |
| `ranges` | In its place, `Ranges` or fields that replace the default ones. Not for `UAVSecure-v0` |
| `dynamics` | `Dynamics`, or fields that replace the default ones. Only for `UAVSecureDynamic-v0` |
"""

from dataclasses import replace

from uav_secure_env.registry import EnvRecord, Scoring
from uav_secure_env.tasks.paper.observation import SPACES
from uav_secure_env.tasks.paper.simulator import PaperSimulator
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.models import PAPER
from uav_secure_env.worlds.ranges import Ranges

FIXED_ENV, RANDOM_ENV, DYNAMIC_ENV = "UAVSecure-v0", "UAVSecureRandom-v0", "UAVSecureDynamic-v0"
# Low power, because at high SNR artificial noise holds Eve to about one bit wherever she stands.
DYNAMIC_RANGES = Ranges(mean_power_dbm=(-20, -10), eves=(1, 4), eve_distance_m=(50, 400))

_FIXED = EnvRecord(
    id=FIXED_ENV,
    name="fixed",
    specification=__doc__,
    models=(PAPER,),
    spaces=lambda bobs, options: SPACES,
    simulator=PaperSimulator,
    flies_moving_worlds=True,
    scoring=Scoring(shares_episodes=False),
)
_RANDOM = replace(
    _FIXED, id=RANDOM_ENV, name="random", ranges_type=Ranges, scoring=Scoring("", shares_episodes=False)
)
_DYNAMIC = replace(
    _RANDOM,
    id=DYNAMIC_ENV,
    name="dynamic",
    ranges=DYNAMIC_RANGES.model_dump(exclude_unset=True),
    dynamics=Dynamics(),
    scoring=Scoring("dynamic-", shares_episodes=False),
)
RECORDS = (_FIXED, _RANDOM, _DYNAMIC)
NAMES = {record.id: record.name for record in RECORDS}
