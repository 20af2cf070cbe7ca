"""What the network sees: the flight, each Bob, each of his places, and each move.

Nothing here depends on the Bobs' order or on the map's axes. The numbers only bring each feature to about
[-1, 1].
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.policies.users.moves import (
    CHOICES,
    END_OF,
    ENDS,
    FIRST_LANDING,
    MoveOptions,
    bar_the_faulty,
    climbing_cost,
    fault_of,
    leg_to,
    list_moves,
    room_for_moves,
    spot_of,
)
from uav_secure_agents.policies.users.scene import (
    CRUISES,
    SPOTS,
    TINY,
    Bobs,
    UavState,
    best_rate,
    is_fair,
    rate_spots,
    read_links,
    read_state,
    read_totals,
    ring_rate,
    room_for,
    slots_for,
    squashed,
)
from uav_secure_agents.policies.users.value_estimate import (
    ValueEstimate,
    earning,
    fill_tours,
    forecast,
    gain_alone,
    room_for_tours,
    tour_from,
    tour_via,
)
from uav_secure_agents.policies.users.ways import Ways, fill_gains, room_for_ways, ways_of
from uav_secure_env.compiled import jit, jit_lean
from uav_secure_env.physics.plane import length
from uav_secure_env.tasks.multi_user.candidates import NEAR_PLACES, PLACES
from uav_secure_env.tasks.multi_user.observation import MOVES, POINTS

_LIMIT = 3.0


class _OfFlight(NamedTuple):
    time_left: float
    last_slots: float
    power_left: float
    power_for_useful_slots: float
    useful_slots: float
    spare_energy: float
    spare_energy_for_each_slot: float
    height: float
    cruising_speed: float
    pace: float
    time_to_spare: float
    is_fair: float
    share_of_each_bob: float
    travel: float
    time_after_travel: float
    still_to_gain: float
    loss_to_travel: float
    loss_to_those_left_out: float


class _OfBob(NamedTuple):
    """Rates are over his best, and `need` is the slots at that rate which would bring him to the forecast."""

    is_planned: float
    is_nearest: float
    total: float
    lead: float
    need: float
    need_of_the_time_left: float
    need_at_best: float
    best_rate: float
    value_alone: float
    distance: float
    share_of_time_to_reach: float
    time_after_a_visit: float
    detour_if_first: float
    detour_if_next: float
    loss_on_the_way_in: float
    loss_on_the_way_out: float
    time_before_leaving: float
    gain_beyond_the_forecast: float
    rate_here: float
    best_rate_of_a_move: float
    mean_rate_of_a_move: float
    best_rate_above_or_below: float
    rate_at_mid_height: float
    mean_rate_near_him: float
    mean_rate_on_the_inner_ring: float
    mean_rate_on_the_middle_ring: float
    mean_rate_on_the_outer_ring: float


class _OfPlace(NamedTuple):
    rate: float
    rate_without_eves: float
    distance: float
    is_within_a_move: float
    distance_from_the_best: float
    detour_to_the_best: float
    detour_of_the_tour: float
    time_after_a_visit: float
    regret_as_the_next: float
    regret_as_a_way_in: float
    regret_as_a_way_out: float
    rise: float
    height: float


class _OfMove(NamedTuple):
    energy: float
    share_of_spare_energy: float
    nearing_the_goal: float
    time_to_spare: float
    speed: float
    rise: float
    climb: float
    is_guessed: float
    is_landing: float


_FLIGHT_FEATURES = len(_OfFlight._fields)
BOB_FEATURES = _FLIGHT_FEATURES + len(_OfBob._fields)
PLACE_FEATURES, MOVE_FEATURES = len(_OfPlace._fields), len(_OfMove._fields)


class Features(NamedTuple):
    """Arrays or tensors for N flights that each have B Bobs."""

    bobs: Any  # (N, B, BOB_FEATURES)
    places: Any  # (N, B, PLACES, PLACE_FEATURES)
    moves: Any  # (N, MOVE_FEATURES, CHOICES)
    rates: Any  # (N, B, CHOICES): each Bob's rate after each move, over his best.
    nearing: Any  # (N, B x PLACES, ENDS): how much nearer each move comes to each place, in moves.
    place_rises: Any  # (N, B x PLACES, 1), in climbs.
    rises: Any  # (N, CHOICES), in climbs.
    bars: Any  # (N, CHOICES): 0 for a move that can be flown, and otherwise hugely negative.
    water_levels: Any  # (N, B): the water level that gives the power for a useful slot at his best place.
    cruises: Any  # (N,): the speed of the cruising moves.
    forecasts: Any  # (N, 3): the estimate's `banked`, `total` and `hope`.


class _UsersScene(NamedTuple):
    flight: UavState
    bobs: Bobs
    moves: MoveOptions
    tours: np.ndarray
    estimate: ValueEstimate
    power: float  # What is left for each useful slot.
    cruise: float
    fair: bool
    nearest: int


@jit_lean
def _write(numbers: Any, row: np.ndarray) -> None:
    for i, number in enumerate(numbers):
        row[i] = number


@jit_lean
def _limit(numbers: np.ndarray) -> None:
    for i in range(len(numbers)):
        numbers[i] = min(max(numbers[i], np.float32(-_LIMIT)), np.float32(_LIMIT))


@jit_lean
def _of_flight(scene: _UsersScene) -> _OfFlight:
    flight, estimate = scene.flight, scene.estimate
    to_goal, travel = length(flight.goal) / flight.step, slots_for(flight, estimate.travel)
    return _OfFlight(
        time_left=2 * flight.left / flight.slots - 1,
        last_slots=4 / (flight.left + 2),
        power_left=math.log(4 * flight.power),
        power_for_useful_slots=math.log(2 * scene.power),
        useful_slots=2 * squashed(estimate.useful / 10) - 1,
        spare_energy=2 * squashed(flight.spare / 8) - 1,
        spare_energy_for_each_slot=2 * min(flight.spare / flight.left, 1.25) - 1,
        height=(flight.height - 1) / flight.climb / 5,
        cruising_speed=6 * scene.cruise - 5,
        pace=2 * to_goal / flight.left - 1,
        time_to_spare=2 * squashed((flight.left - to_goal) / 6) - 1,
        is_fair=2.0 * scene.fair - 1,
        share_of_each_bob=2 / len(scene.bobs.totals) - 1,
        travel=2 * min(travel / flight.left, 2.0) - 1.5,
        time_after_travel=squashed((flight.left - travel) / 6),
        still_to_gain=2 * (estimate.total - estimate.banked) / estimate.total - 1,
        loss_to_travel=4 * (estimate.hope - estimate.common_total) / estimate.hope - 1,
        loss_to_those_left_out=squashed(8 * (estimate.common_total - estimate.total) / estimate.total),
    )


@jit_lean
def _mean(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@jit_lean
def _greatest(values: np.ndarray) -> float:
    greatest = 0.0
    for value in values:
        greatest = max(greatest, value)
    return greatest


@jit_lean
def _detour(scene: _UsersScene, bob: int, visited: int) -> float:
    """The moves that are added to the tour of a set by taking one Bob first."""
    shortest = tour_from(0j, scene.flight, scene.bobs, scene.tours, visited)
    return (tour_via(bob, scene.bobs, scene.tours, visited) - shortest) / scene.flight.step


@jit_lean
def _need(scene: _UsersScene, bob: int) -> float:
    return scene.fair * (scene.estimate.total - scene.bobs.totals[bob]) / earning(scene.bobs, bob)


@jit_lean
def _budget(scene: _UsersScene, ways: Ways, bob: int) -> float:
    """The length of flight that is a Bob's: what would just meet his need, or for a sum all that is left."""
    if scene.fair:
        return max(_need(scene, bob), 0.0) * scene.flight.step + ways.least_in + ways.least_out
    return scene.flight.left * scene.cruise * scene.flight.step


@jit_lean
def _of_bob(scene: _UsersScene, ways: Ways, most: float, bob: int) -> _OfBob:
    flight, bobs, estimate = scene.flight, scene.bobs, scene.estimate
    rates, per_best = bobs.rates[bob], 1 / best_rate(bobs, bob)
    distance = length(bobs.places[bob, 0])
    need = _need(scene, bob)
    forecast_gain = need if scene.fair else estimate.useful
    leaving = length(bobs.places[bob, ways.exit]) + ways.onward[ways.exit]
    alone = gain_alone(flight, bobs, scene.tours, bob)
    return _OfBob(
        is_planned=2.0 * (estimate.planned >> bob & 1) - 1,
        is_nearest=1.0 * (bob == scene.nearest),
        total=scene.fair * (2 * bobs.totals[bob] / estimate.total - 1),
        lead=scene.fair * squashed(8 * (bobs.totals[bob] - estimate.banked) / estimate.total),
        need=2 * squashed(need / 3),
        need_of_the_time_left=2 * squashed(2 * need / flight.left),
        need_at_best=scene.fair * 2 * squashed((estimate.hope - bobs.totals[bob]) / earning(bobs, bob) / 6),
        best_rate=math.log(best_rate(bobs, bob) / 3),
        value_alone=(not scene.fair) * (4 * alone / (estimate.total - estimate.banked + TINY) - 3),
        distance=2 * squashed(distance / flight.step / 5) - 1,
        share_of_time_to_reach=2 * squashed(2 * distance / flight.step / flight.left) - 1,
        time_after_a_visit=squashed(
            (flight.left - slots_for(flight, tour_via(bob, bobs, scene.tours, 0))) / 4
        ),
        detour_if_first=2 * squashed(_detour(scene, bob, estimate.planned) / 3) - 1,
        detour_if_next=2 * squashed(_detour(scene, bob, estimate.planned & ~(1 << scene.nearest)) / 3) - 1,
        loss_on_the_way_in=(ways.least_in - distance) / flight.step / 2 + 1,
        loss_on_the_way_out=(ways.least_out - ways.onward[0]) / flight.step / 2 + 1,
        time_before_leaving=2 * squashed((flight.left - slots_for(flight, leaving)) / 4),
        gain_beyond_the_forecast=2 * squashed((most / flight.step - forecast_gain) / 4),
        rate_here=2 * rates[0] * per_best - 1,
        best_rate_of_a_move=2 * _greatest(rates[:MOVES]) * per_best - 1,
        mean_rate_of_a_move=2 * _mean(rates[:MOVES]) * per_best - 1,
        best_rate_above_or_below=2 * _greatest(rates[MOVES:POINTS]) * per_best - 1,
        rate_at_mid_height=2 * rates[(MOVES + POINTS) // 2] * per_best - 1,
        mean_rate_near_him=8 * (_mean(rates[POINTS : POINTS + NEAR_PLACES]) * per_best - 0.9),
        mean_rate_on_the_inner_ring=4 * ring_rate(bobs, bob, 0) - 2,
        mean_rate_on_the_middle_ring=4 * ring_rate(bobs, bob, 1) - 1,
        mean_rate_on_the_outer_ring=4 * ring_rate(bobs, bob, 2) - 1,
    )


@jit_lean
def _of_place(scene: _UsersScene, ways: Ways, most: float, bob: int, place: int) -> _OfPlace:
    flight, bobs = scene.flight, scene.bobs
    point, best, per_step = bobs.places[bob, place], bobs.places[bob, 0], 1 / flight.step
    rate = bobs.rates[bob, POINTS + place] / best_rate(bobs, bob)
    distance, from_best = length(point), length(point - best)
    detour = distance + ways.onward[place] - length(best) - ways.onward[0]
    return _OfPlace(
        rate=4 * rate - 2,
        rate_without_eves=2
        * math.sqrt(math.sqrt(bobs.snrs[bob, POINTS + place] / (bobs.snrs[bob, POINTS] + TINY)))
        - 1,
        distance=distance * per_step / 5 - 1,
        is_within_a_move=max(2 - distance * per_step, 0.0),
        distance_from_the_best=from_best * per_step / 4 - 1,
        detour_to_the_best=(distance + from_best - length(best)) * per_step / 4 - 1,
        detour_of_the_tour=detour * per_step / 4,
        time_after_a_visit=2
        * squashed((flight.left - slots_for(flight, distance + length(flight.goal - point))) / 4),
        regret_as_the_next=3 * squashed((most - ways.gains[place]) * per_step / 2) - 2,
        regret_as_a_way_in=3 * squashed((ways.lost_in[place] - ways.least_in) * per_step / 2) - 2,
        regret_as_a_way_out=3 * squashed((ways.lost_out[place] - ways.least_out) * per_step / 2) - 2,
        rise=(bobs.heights[bob, place] - flight.height) / flight.climb / 5,
        height=(bobs.heights[bob, place] - 1) / flight.climb / 5,
    )


@jit_lean
def _write_moves(
    obs: np.ndarray, scene: _UsersScene, rows: np.ndarray, rises: np.ndarray, bars: np.ndarray
) -> None:
    flight = scene.flight
    to_goal = length(flight.goal) / flight.step
    leg = leg_to(obs, flight, scene.moves, 0)
    for move in range(CHOICES):
        if move and END_OF[move] != END_OF[move - 1]:
            leg = leg_to(obs, flight, scene.moves, END_OF[move])
        rise = scene.moves.rises[move]
        energy = leg.cost + climbing_cost(flight, rise)
        rises[move] = rise / flight.climb
        bars[move] = fault_of(flight, leg, move, rise)
        features = _OfMove(
            energy=energy,
            share_of_spare_energy=4 * energy / (flight.spare + 4),
            nearing_the_goal=to_goal - leg.to_goal,
            time_to_spare=-2 / (max(flight.left - 1 - leg.to_goal, 0.0) + 1),
            speed=leg.speed,
            rise=rise / flight.climb,
            climb=abs(rise) / flight.climb,
            is_guessed=1.0 * (MOVES <= move < FIRST_LANDING),
            is_landing=1.0 * (move >= FIRST_LANDING),
        )
        _write(features, rows[:, move])
    bar_the_faulty(bars)


@jit_lean
def _write_nearing(scene: _UsersScene, ends: np.ndarray, rows: np.ndarray, rises: np.ndarray) -> None:
    """`ends` is room for the x and the y of each end, so that the inner loop vectorises."""
    flight, bobs = scene.flight, scene.bobs
    for end in range(ENDS):
        ends[0, end] = scene.moves.shifts[end].real / flight.step
        ends[1, end] = scene.moves.shifts[end].imag / flight.step
    for bob in range(len(bobs.places)):
        for place in range(PLACES):
            point, row = bobs.places[bob, place], rows[PLACES * bob + place]
            x, y = np.float32(point.real / flight.step), np.float32(point.imag / flight.step)
            distance = np.sqrt(x * x + y * y)
            for end in range(ENDS):
                dx, dy = x - ends[0, end], y - ends[1, end]
                row[end] = max(distance - np.sqrt(dx * dx + dy * dy), np.float32(-1))
            rises[PLACES * bob + place, 0] = (bobs.heights[bob, place] - flight.height) / flight.climb


@jit_lean
def _write_bob(scene: _UsersScene, bob: int, room: np.ndarray, out: Features, env: int) -> None:
    row, places, rates = out.bobs[env, bob, _FLIGHT_FEATURES:], out.places[env, bob], out.rates[env, bob]
    out.water_levels[env, bob] = scene.power + 1 / (scene.bobs.snrs[bob, POINTS] + TINY)
    ways = ways_of(scene.flight, scene.bobs, scene.tours, bob, scene.estimate.planned, room)
    most = fill_gains(scene.flight, scene.bobs, bob, ways, _budget(scene, ways, bob))
    _write(_of_bob(scene, ways, most, bob), row)
    for place in range(PLACES):
        _write(_of_place(scene, ways, most, bob, place), places[place])
    per_best = 1 / best_rate(scene.bobs, bob)
    for move in range(CHOICES):
        spot = spot_of(scene.moves, move, bob)
        rates[move] = min(scene.bobs.rates[bob, spot] * per_best, _LIMIT) if spot >= 0 else 0.0


@jit
def _read_scene(obs: np.ndarray, bobs: Bobs, moves: MoveOptions, tours: np.ndarray) -> _UsersScene:
    flight = read_state(obs)
    read_links(obs, flight, bobs)
    read_totals(obs, flight, bobs)
    fill_tours(flight, bobs, tours)
    fair = is_fair(obs, bobs)
    rate_spots(bobs, flight.power, POINTS, CRUISES)
    rough = forecast(flight, bobs, tours, fair)
    power = min(flight.power * flight.left / rough.useful, 1.0)
    cruise = (rough.travel / flight.step + TINY) / (slots_for(flight, rough.travel) + TINY)
    list_moves(flight, cruise, bobs, moves)
    rate_spots(bobs, power, 0, SPOTS)
    estimate = forecast(flight, bobs, tours, fair)
    nearest = 0
    for bob in range(len(bobs.places)):
        nearest = bob if length(bobs.places[bob, 0]) < length(bobs.places[nearest, 0]) else nearest
    return _UsersScene(flight, bobs, moves, tours, estimate, power, cruise, fair, nearest)


@jit
def _fill(observations: np.ndarray, arrays: tuple[Any, ...]) -> None:
    out = Features(*arrays)
    count = out.bobs.shape[1]
    bobs, moves, tours = room_for(count), room_for_moves(), room_for_tours(count)
    ways = room_for_ways()
    ends = np.empty((2, ENDS), np.float32)
    for env in range(len(observations)):
        scene = _read_scene(observations[env], bobs, moves, tours)
        common = _of_flight(scene)
        for bob in range(count):
            _write(common, out.bobs[env, bob])
            _write_bob(scene, bob, ways, out, env)
        _write_moves(observations[env], scene, out.moves[env], out.rises[env], out.bars[env])
        out.cruises[env] = scene.cruise
        _write_nearing(scene, ends, out.nearing[env], out.place_rises[env])
        _write((scene.estimate.banked, scene.estimate.total, scene.estimate.hope), out.forecasts[env])
        for numbers in (out.bobs[env].ravel(), out.places[env].ravel(), out.moves[env].ravel()):
            _limit(numbers)


def features(observations: np.ndarray, bobs: int) -> Features:
    """Of a float32 batch of observations that all show this many Bobs."""
    shapes = Features(
        bobs=(bobs, BOB_FEATURES),
        places=(bobs, PLACES, PLACE_FEATURES),
        moves=(MOVE_FEATURES, CHOICES),
        rates=(bobs, CHOICES),
        nearing=(bobs * PLACES, ENDS),
        place_rises=(bobs * PLACES, 1),
        rises=(CHOICES,),
        bars=(CHOICES,),
        water_levels=(bobs,),
        cruises=(),
        forecasts=(3,),
    )
    arrays = tuple(np.empty((len(observations), *shape), np.float32) for shape in shapes)
    _fill(observations, arrays)
    return Features(*arrays)
