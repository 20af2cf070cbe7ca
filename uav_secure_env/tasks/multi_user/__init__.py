"""`UAVSecureMultiUser-v0`: flight as in `UAVSecure3D-v0`, serving one of several Bobs in each slot.

It flies any still scenario. By default each episode is a new city with 2 to 6 Bobs, 1 to 3 Eves and the "min"
objective. K is the most Bobs that the task given to the constructor can draw, and a later scenario may have
no more.

## Action

float32 in [-1, 1].

| Entry | Meaning |
| --- | --- |
| 0 to 4 | As in `UAVSecure3D-v0` |
| 5 to 4 + K | One for each Bob. Of those present the greatest is served, and the first if they tie |

## Observation

float32 in [-1, 1]: a common part, and then a block for each Bob. A *link* is
log_scale(SNR at peak power / 100), and -1 inside a zone. The Eves' link is the strongest Eve's, or that of
their summed gains if they collude, and -1 if there is none. An *offset* d from the UAV is shown as
d / (|d| + H).

| Entry | Meaning |
| --- | --- |
| 0 to 29 | As in `UAVSecure3D-v0`, with the first Bob in 9 to 11 |
| 30 | 1 under "min" or any other objective with several terms, and 0 under "sum" |
| 31, 32 | What a hover and the longest move cost beyond the cheapest, over the greater of the two |
| 33 to 48 | For each of 16 headings, 1 - (distance to the first wall of a zone) / (8 moves); at least 0 |
| 49 to 128 | The Eves' link at each of 80 points |
| 129 to 128 + 166 K | A block for each Bob |

| In a block | Meaning. An absent Bob's block is all zeros |
| --- | --- |
| 0 | 1 |
| 1 | His weight, over the greatest |
| 2 | r / (1 + r), where r is his entry of `bob_rates` |
| 3 | The same for r = (his weighted entry, less the least of them) / (the greatest weight) |
| 4, 5 | His offset |
| 6 to 85 | His link at each of the 80 points |
| 86 to 165 | For each of 16 places: offset, height as a share of the altitude range, his link, the Eves' |

The first 75 points are where moves would end: a hover, slow moves in 8 headings, and moves at top speed in
16. Headings run anticlockwise from the x axis. Each comes level, then with the greatest climb, then with the
greatest descent, cut to the altitude range. Slow is the speed that needs least power, or half the top speed
if that one is 0 or the top. The last 5 points span the altitude range evenly where the UAV is, from its
bottom.

The places are where Bob's secrecy rate at mean power is best, by a search made at reset. They need not be
within reach. The first 4 lie within 1.74 H of him, best first. They are the best of 160 positions at 0 and
0.15 of the altitude range, taken at least 0.3 H apart, and each then moved by up to 0.14 H. The other 12 are
the best in each quarter (round +x, +y, -x and -y) of the circles of radius 2 H, 4 H and 6 H about him, from
12 positions at 0, 1/3 and 1 of the altitude range.

## Reward

An episode's return is T times the objective. With one Bob or "sum", a reward is the slot's secrecy rate
times its Bob's weight. Under "min" it is the slot's change in -s ln(mean(exp(-x / s))), and may be
negative. Here x holds the Bobs' weighted totals, and s = mean(x) n / (T - n). This soft minimum starts at
0, is near the mean early on, and ends as the minimum. Under any other objective it is that objective's rise.

## Episode end

As in `UAVSecure-v0`. The flight also ends at the height at which it started.

## Info

As in `UAVSecure3D-v0`, and `bob`, the index of the one served, which is -1 after a reset; and `bob_rates`,
each Bob's secrecy rates so far, summed and divided by T. That has K entries, with 0 for an absent Bob.

## Arguments

| Argument | Meaning |
| --- | --- |
| `scenario` | A `Scenario`, a mapping of its fields, a preset name, a TOML or JSON path, or a `World` |
| `ranges` | In its place, `UserRanges` or fields that replace the default ones |
"""

from uav_secure_env.registry import EnvRecord, Scoring
from uav_secure_env.tasks.multi_user.observation import spaces_for
from uav_secure_env.tasks.multi_user.simulator import MultiUserSimulator
from uav_secure_env.worlds.models import GENERAL, PAPER, USERS
from uav_secure_env.worlds.users import UserRanges

ENV_ID = "UAVSecureMultiUser-v0"
RECORD = EnvRecord(
    id=ENV_ID,
    name="users",
    specification=__doc__,
    models=(PAPER, GENERAL, USERS),
    spaces=spaces_for,
    simulator=MultiUserSimulator,
    ranges_type=UserRanges,
    scoring=Scoring("users-", validation_episodes=20, test_episodes=50),  # Its oracle and bound take long.
)
RECORDS = (RECORD,)
