"""The records that the compiled kernel works on. Positions are complex metres from Bob."""

import numpy as np

from uav_secure_env.engine.observation import USUAL_SLOTS, USUAL_SNR, USUAL_STEP, level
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
        ("per_step", "f8"),  # Reciprocals, because division is the kernel's dearest operation.
        ("per_peak", "f8"),
        ("slots_level", "f4"),  # The observation's constant entries.
        ("step_level", "f4"),
        ("snr_level", "f4"),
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


def take_off(world: World) -> tuple[np.ndarray, np.ndarray]:
    """A world's first `FLIGHT`, and its `RECEIVER`s by slot with Bob in column 0.

    A still world has one row of receivers. Any other has T + 1, the last for the final observation.
    """
    scenario = world.scenario
    bob = complex(*scenario.bob_m)
    eves = world.eves_from_bob()
    receivers = np.zeros((1 if world.is_still else len(eves), 1 + eves.shape[1]), RECEIVER)
    fading = np.ones(receivers.shape)
    receivers["position"][-1, 1:] = eves[-1]
    receivers["sighted"][:, 1:] = (eves + as_complex(world.sighting_error_m))[: len(receivers)]
    if not world.is_still:
        receivers["position"][:-1, 1:] = eves[1:]
        fading[:-1, 0] = world.bob_fading
        fading[:-1, 1:] = world.eve_fading
    receivers["noise_w_per_m2"] = scenario.noise_w_per_m2 / fading
    receivers["shown_fading"] = (fading - 1) / (fading + 1)
    fields = {
        "position": complex(*scenario.start_m) - bob,
        "goal": complex(*scenario.goal_m) - bob,
        "bob_on_map": bob,
        "energy_left_m2": scenario.energy_budget_j / scenario.kappa,
        "power_left_w": scenario.slots * scenario.mean_power_w,
        "step_m": scenario.step_m,
        "altitude_m": scenario.altitude_m,
        "kappa": scenario.kappa,
        "peak_power_w": scenario.peak_power_w,
        "per_step": 1 / scenario.step_m,
        "per_peak": 1 / scenario.peak_power_w,
        "slots_level": level(scenario.slots / USUAL_SLOTS),
        "step_level": level(scenario.step_m / scenario.altitude_m / USUAL_STEP),
        "snr_level": level(scenario.peak_snr / USUAL_SNR),
        "slot": 0,
        "slots": scenario.slots,
        "eves": eves.shape[1],
        "last_row": len(receivers) - 1,
    }
    return np.array(tuple(fields[name] for name in FLIGHT.names or ()), FLIGHT), receivers
