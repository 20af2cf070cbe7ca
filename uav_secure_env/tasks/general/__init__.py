"""`UAVSecureGeneral-v0`: the agent steers, and closed-form rules do whatever it does not control.

It flies any still scenario, with any channel, zones, weights and number of Bobs. By default each episode is a
new city with 2 to 6 Bobs. K is the most Bobs that the task given to the constructor can draw, and a later
scenario may have no more. No route, tour or search is hidden in it: every rule uses the present slot alone.

## Action

float32 in [-1, 1].

| Entry | Meaning |
| --- | --- |
| 0, 1 | `move`: the velocity along x and y, over the top speed |

The other `controls` that were asked for follow, in this order:

| Control | Entries | If it is not a control |
| --- | --- | --- |
| `climb` | 1: the rate of climb, over the greatest | The height is held until the goal's must be reached |
| `power` | 1: silence at -1, the rule at 0, the peak at 1 | What is left, spread evenly over the slots left |
| `split` | 1: from all artificial noise at -1 to all message at 1 | The best split at that power |
| `bob` | K: of the Bobs present the greatest is served, and the first if they tie | See below |

The power is linear between those three. An action that would break a limit is corrected, as in
`UAVSecure3D-v0`.

The rule chooses the Bob after the move. Under a sum he is the one with the best weighted rate. Otherwise he
is the one who raises the *fair level* most, or if nobody under it can earn, the one with the best pace.

The fair level L is water-filling in time: the least weighted total that the Bobs would end with if the n
slots left were shared out at nominal rates. It solves sum_k max(0, L - x_k) / r_k = n. Here x_k is Bob k's
weighted total so far, and r_k is 0.8 of his weighted secrecy rate at the mean power from straight above him,
at the start's height. So that it is never 0, that rate counts as at least a quarter of his rate with no Eve.

## Observation

float32 in [-1, 1]: 64 common entries, and then 16 for each Bob. It needs no normaliser. Axes are the map's,
and the Bobs keep their order. `env.unwrapped.observation_slices` has a `slice` for each name below.

The *unit* u is a move at top speed, or a quarter of the start's height if that is more. A *bearing* shows an
offset d as d / sqrt(|d|^2 + u^2). A *log* of x is tanh(ln(x) / 8). A *pace* is a Bob's weighted secrecy rate,
at the rule's power and the best split, over his r_k. Under a sum it is over the greatest r_k. To *squash*
z at h is to show z / (|z| + h). Headings are 8, anticlockwise from the x axis. Colluding Eves count as one,
and there is no link inside a zone.

| Entry | Name | Meaning |
| --- | --- | --- |
| 0 | `time` | From 1 at the start to -1 at the end |
| 1 | `power` | (p - m) / (p + m), for the rule's power p and the mean m |
| 2 | `energy` | The energy beyond the least that reaches the goal, over the most that could be wanted |
| 3, 4 | `velocity_to_goal` | That which reaches it just in time, along the way round any zones |
| 5 | `spare_time` | The share of the slots left that a dash to the goal would not need, from -1 to 1 |
| 6, 7 | `goal` | Its offset, squashed at T / 4 moves |
| 8 to 10 | `height` | The UAV's, the goal's, and a slot's climb, as shares of the altitude range |
| 11, 12 | `limits` | Logs of T / 60, and of a move over the start's height |
| 13, 14 | | Logs of the peak SNR above a Bob over 100, and of the peak power over 4 times the mean |
| 15 to 17 | | The speed of maximum endurance over the top one, and the costs of a hover and a climb |
| 18 to 20 | `objective` | 1 if it balances the Bobs, 1 if it is per joule, and 1 if the end is free |
| 21 | `fair_level` | L over its value at the start, less 1. Under a sum, 0 |
| 22 to 30 | `eve_link` | The log of the Eves' peak SNR over 100: here, and at u in each heading |
| 31 | `eve_uncertainty` | The error of their sightings, squashed at u. It is 0 while their places are known |
| 32 to 43 | `eves` | For the 4 nearest, in their own order: the bearing, and u / sqrt(d^2 + u^2); or zeros |
| 44 to 52 | `zones` | 1 if there are any. Then for each heading, 1 - (distance to a wall) / 4 u, or 0 |
| 53 | `pace` | The best pace here of a Bob under L, or of any Bob under a sum, squashed at 1 |
| 54 to 63 | `pace_nearby` | Its change, squashed at 0.2: a climb up, one down, and at u in each heading |
| 64 to 63 + 16 K | `bobs` | A block for each Bob |

Each name below picks one entry of every block, so K in all.

| In a block | Name | Meaning. An absent Bob's block is all zeros |
| --- | --- | --- |
| 0 | `bob_present` | 1 |
| 1, 2 | `bob_x`, `bob_y` | His bearing |
| 3 | `bob_distance` | The share of the flight that a dash to him takes, squashed at 1/8; twice that less 1 |
| 4 | `bob_pace` | His pace here, squashed at 1 |
| 5 | `bob_best_pace` | The same for his best, here or nearby |
| 6, 7 | `bob_uphill_x`, `bob_uphill_y` | The sum of each heading times his pace there, squashed at 0.4 |
| 8 | `bob_progress` | x_k over the first L, or over T times the greatest r_k under a sum, less 1; at most 1 |
| 9 | `bob_need` | His share of the flight to reach L, squashed at 1/8. Under a sum, r_k over the greatest |
| 10 | `bob_spare_time` | The share left after a straight dash by way of him to the goal, squashed at 1/8 |
| 11 | `bob_weight` | His weight, over the greatest |
| 12, 13 | `bob_velocity_x`, `bob_velocity_y` | Over the UAV's top speed. They are 0 while he stands still |
| 14 | `bob_fading` | (g - 1) / (g + 1), for his link's gain g in the coming slot. It is 0 with no fading |
| 15 | `bob_shortfall` | The share of a minimum rate that he still lacks. It is 0 with no such rate |

## Reward

An episode's return is T times the objective, in bit/s/Hz, times `env.unwrapped.reward_scale`. Before scaling:

| Objective | A slot's reward |
| --- | --- |
| "sum", or one Bob | The slot's secrecy rate times its Bob's weight |
| "min" | The rise in L, plus 1 / T of its value at the start |
| Any other | The rise in that objective |

L ends as the least total, so the return is exact, and a visit to any Bob who lacks something pays at once.

`reward_scale` is one number for the life of an env. By default it makes a slot's reward about 0.2 at the
nominal rates of the env's scenario, or of the first few that its ranges draw. That suits stock settings.

## Episode end

After T slots, at the goal and at the start's height. It is never truncated.

## Info

As in `UAVSecureMultiUser-v0`, and the slot's `secrecy_rate` in bit/s/Hz, the joules of its move as
`move_energy_j`, and `fair_level`, which is L / T in bit/s/Hz, or 0 under a sum. None is scaled.

## Arguments

| Argument | Meaning |
| --- | --- |
| `scenario` | A `Scenario`, a mapping of its fields, a preset name, a TOML or JSON path, or a `World` |
| `ranges` | In its place, `UserRanges` or fields that replace the default ones |
| `controls` | Some of "move", "climb", "power", "split" and "bob", or "all". "move" is always one |
| `reward_scale` | A positive number in place of the default |

Naming a control that could change nothing, such as "climb" in level flight, is refused. "all" gives all five
in any scenario, and can fly every feasible plan.
"""

from uav_secure_env.registry import EnvRecord, Scoring
from uav_secure_env.tasks.general.observation import spaces_for
from uav_secure_env.tasks.general.options import GeneralOptions
from uav_secure_env.tasks.general.simulator import GeneralSimulator
from uav_secure_env.worlds.models import GENERAL, PAPER, USERS
from uav_secure_env.worlds.users import UserRanges

ENV_ID = "UAVSecureGeneral-v0"
RECORD = EnvRecord(
    id=ENV_ID,
    name="general",
    specification=__doc__,
    models=(PAPER, GENERAL, USERS),
    spaces=spaces_for,
    simulator=GeneralSimulator,
    ranges_type=UserRanges,
    options=GeneralOptions(),
    scoring=Scoring("users-", validation_episodes=20, test_episodes=50),
)
RECORDS = (RECORD,)
