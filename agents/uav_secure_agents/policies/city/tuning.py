"""The constants that were tuned for the rule that the frame flies at zero outputs.

Values are in nats, lengths in heights at the start, and energies in a hover's extra over the cheapest move.
"""

from typing import NamedTuple


class _Tuning(NamedTuple):
    # The usual water level.
    generosity: float = 1.3  # Over an even share of the power that is left.
    near_bob: float = 4.0  # The length of the way in and out on which the link is still good.
    share_elsewhere: float = 0.4  # Of power for a slot away from Bob, against one near him.
    water_level_growth: float = 0.3  # Of its logarithm, over the flight.
    distance_exponent: float = 0.075  # It grows with 1 + the squared distance to Bob.
    # Where to go. Bob draws the UAV more from afar, and less once he is out of reach.
    bob_bonus: float = 0.5  # Added to the value of being above him.
    pull: float = 0.17
    pull_from_afar: float = 0.075
    pull_lost: float = 0.66
    per_shortfall: float = 0.15
    goal_aversion: float = 0.05
    foresight: float = 0.25  # The weight of the far ring's value.
    far_climb_cost: float = 0.3  # Taken from the value of its upper points.
    climb_aversion: float = 0.02
    climb_unit: float = 0.2
    fast_speed: float = 0.85  # A dash above this share of top speed is judged by the fast ring.
    # Energy.
    energy_multiplier: float = 0.8
    scarce_energy: float = 0.1  # The multiplier goes as the root of this over the share that is spare,
    least_spare: float = 0.003  # with this added to that share.
    dash_cost: float = 0.3  # A rotorcraft's at top speed, roughly.
    # Moves that the env would cut.
    lateness_cost: float = 1e3  # For each slot, beyond the grace.
    lateness_grace: float = 1e-3
    overdraft_cost: float = 10.0  # For each unit of energy, beyond the grace.
    overdraft_grace: float = 0.01


TUNED = _Tuning()
