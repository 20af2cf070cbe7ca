"""The structured arrays that hold a batch's state. Positions are complex metres from the first Bob."""

from typing import Any

import numpy as np

from uav_secure_env.compiled import jit
from uav_secure_env.engine.core.scales import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, log_scale
from uav_secure_env.worlds.world import World, as_complex

FLIGHT = np.dtype(
    [
        ("position", "c16"),
        ("goal", "c16"),
        ("bob_on_map", "c16"),
        ("energy_left_m2", "f8"),
        ("power_left_w", "f8"),
        ("step_m", "f8"),
        ("altitude_m", "f8"),
        ("kappa", "f8"),
        ("peak_power_w", "f8"),
        ("per_step", "f8"),  # Reciprocals, because division is a step's dearest operation.
        ("per_peak", "f8"),
        ("shown_slots", "f4"),  # The observation's constant entries.
        ("shown_step", "f4"),
        ("shown_snr", "f4"),
        ("slot", "i4"),
        ("slots", "i4"),
        ("eves", "i4"),
        ("last_row", "i4"),
    ],
    align=True,
)
"""One UAV's state, and its scenario's constants."""

RECEIVER = np.dtype(
    [("position", "c16"), ("sighted", "c16"), ("noise_w_per_m2", "f8"), ("shown_fading", "f8")]
)
"""Bob or an Eve in one slot: where it will be, where it is seen beforehand, and its faded link."""

OUTCOME = np.dtype(
    [
        ("position_m", "f8", 2),
        ("power_w", "f8"),
        ("split", "f8"),
        ("bob_rate", "f8"),
        ("eve_rate", "f8"),
        ("energy_left_j", "f8"),
        ("power_left_w", "f8"),
        ("correction", "f8"),
    ]
)
"""What a slot did. The fields are the keys of `info`."""


def receiver_rows(world: World) -> np.ndarray:
    """A world's `RECEIVER`s by slot, with Bob in column 0.

    A still world has one row. Any other has T + 1, the last for the final observation.
    """
    scenario = world.scenario
    if world.is_still:
        bob, noise = complex(*scenario.bob_m), scenario.noise_w_per_m2
        places = [0j, *(complex(*eve) - bob for eve in scenario.eves_m)]
        return np.array([[(place, place, noise, 0.0) for place in places]], RECEIVER)
    homes = as_complex(np.subtract(scenario.eves_m, scenario.bob_m))
    receivers = np.empty((scenario.slots + 1, 1 + len(homes)), RECEIVER)
    gains = np.empty((scenario.slots, 1 + len(homes)))
    gains[:, 0], gains[:, 1:] = world.bob_fading, world.eve_fading
    shift, error = world.eve_shift_m.copy(), world.sighting_error_m.copy()
    fill_receivers(receivers, scenario.slots, homes, shift, error, gains, scenario.noise_w_per_m2)
    return receivers


@jit
def fill_receivers(
    rows: np.ndarray,
    slots: int,
    homes: np.ndarray,
    shift: np.ndarray,
    error: np.ndarray,
    gains: np.ndarray,
    noise: float,
) -> None:
    """Fill in T + 1 rows from a world's tracks, any of which may have one row for all."""
    for row in range(slots + 1):
        now, then, seen = min(row, len(shift) - 1), min(row + 1, len(shift) - 1), min(row, len(error) - 1)
        for who in range(1 + len(homes)):
            receiver, gain = rows[row, who], gains[min(row, len(gains) - 1), who] if row < slots else 1.0
            receiver.noise_w_per_m2, receiver.shown_fading = noise / gain, (gain - 1) / (gain + 1)
            receiver.position = receiver.sighted = 0j
            if who:
                eve = who - 1
                receiver.position = homes[eve] + complex(shift[then, eve, 0], shift[then, eve, 1])
                sighted = homes[eve] + complex(shift[now, eve, 0], shift[now, eve, 1])
                receiver.sighted = sighted + complex(error[seen, eve, 0], error[seen, eve, 1])


def first_flight(world: World) -> dict[str, Any]:
    """The fields of a world's first `FLIGHT`, in their order."""
    scenario = world.scenario
    bob, slots, step, peak = complex(*scenario.bob_m), scenario.slots, scenario.step_m, scenario.peak_power_w
    return {
        "position": complex(*scenario.start_m) - bob,
        "goal": complex(*scenario.goal_m) - bob,
        "bob_on_map": bob,
        "energy_left_m2": scenario.energy_budget_j / scenario.kappa,
        "power_left_w": slots * scenario.mean_power_w,
        "step_m": step,
        "altitude_m": scenario.altitude_m,
        "kappa": scenario.kappa,
        "peak_power_w": peak,
        "per_step": 1 / step,
        "per_peak": 1 / peak,
        "shown_slots": log_scale(slots / USUAL_SLOTS),
        "shown_step": log_scale(step / scenario.altitude_m / USUAL_STEP),
        "shown_snr": log_scale(scenario.peak_snr / USUAL_SNR),
        "slot": 0,
        "slots": slots,
        "eves": len(scenario.eves_m),
        "last_row": 0 if world.is_still else slots,
    }


def take_off(world: World) -> tuple[np.ndarray, np.ndarray]:
    """A world's first `FLIGHT`, and its `receiver_rows`."""
    return np.array(tuple(first_flight(world).values()), FLIGHT), receiver_rows(world)
