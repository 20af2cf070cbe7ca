"""`UAVSecure3D-v0`: flight in three dimensions, through any channel and round any zones, with one Bob.

By default each episode is a rotorcraft in a new city.

## Action

float32 in [-1, 1].

| Entry | Meaning |
| --- | --- |
| 0 to 3 | Velocity x and y, power and split, as in `UAVSecure-v0` |
| 4 | The climb, as a fraction of `max_climb_mps` |

The altitude range and the climb rate are hard limits too.

## Observation

float32 in [-1, 1]. With n slots left, and log_scale(x) = tanh(ln(x) / 8):

| Entry | Meaning |
| --- | --- |
| 0, 1, 3 to 23 | As in `UAVSecure-v0` |
| 2 | Energy beyond the least that reaches the goal, over W; at most 1 |
| 24, 25 | The UAV's height, and that of the goal, from 0 to 1 across the altitude range |
| 26 | One slot's greatest climb over the altitude range's depth; at most 1, and 0 for level flight |
| 27 | The speed that needs least power, as a fraction of top speed |
| 28 | The altitude range's depth over its top |
| 29 | The energy to climb the whole altitude range, over W |
| 30 to 167 | log_scale(SNR at peak power / 100) of Bob, then of the strongest Eve, at each of 69 points |

W is the energy to climb the altitude range, plus n times what the dearest level move costs beyond the
cheapest. With H the height at the start, the first five points are 0, 0.2 H, -0.2 H and 0.6 H above the UAV,
and at the top of the altitude range. Three rings follow, each of eight places anticlockwise from the x axis,
and each place at several heights in turn: radii 0.4 H and 0.6 H at 0, 0.2 H and -0.2 H; radius 1.8 H at 0 and
0.6 H. Heights are cut to the altitude range. In the default cities the inner rings are where a cheap and a
fast move would end.

Among zones and towers a move takes the shortest way round, whose length counts for speed and energy. One
that is not legal slides along the wall. Entries 3 and 4 point along the first leg of the way to the goal,
entries 2 to 4 count its whole length, and a point inside a zone reads -1, which is no link.

## Reward

The slot's secrecy rate in bit/s/Hz: Bob's rate less the strongest Eve's, or 0. Eves that collude count as
one.

## Episode end

As in `UAVSecure-v0`. The flight also ends at the height at which it started.

## Info

As in `UAVSecure-v0`, and `altitude_m`.

## Arguments

| Argument | Meaning |
| --- | --- |
| `scenario` | A `Scenario`, a mapping of its fields, a preset name, a TOML or JSON path, or a `World` |
| `ranges` | In its place, `CityRanges` or fields that replace the default ones |
"""

from uav_secure_env.registry import EnvRecord, Scoring
from uav_secure_env.tasks.city.observation import SPACES
from uav_secure_env.tasks.city.simulator import CitySimulator
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.models import GENERAL, PAPER

ENV_ID = "UAVSecure3D-v0"
RECORD = EnvRecord(
    id=ENV_ID,
    name="city",
    specification=__doc__,
    models=(PAPER, GENERAL),
    spaces=lambda bobs, options: SPACES,
    simulator=CitySimulator,
    ranges_type=CityRanges,
    scoring=Scoring("city-", shares_episodes=False),
)
RECORDS = (RECORD,)
