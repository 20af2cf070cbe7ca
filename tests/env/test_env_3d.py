import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, SMALL_3D, drawn, rotary_power
from uav_secure_env import CityRanges, Dynamics, InputError, Ranges, Scenario, as_scenario
from uav_secure_env.tasks import paper

ACTION = np.array([0.3, -0.2, -0.5, 0.0, 0.5], dtype=np.float32)


@pytest.mark.parametrize("name", CHANNELS)
def test_the_observation_means_what_the_docstring_says(name):
    scenario = Scenario(**SMALL_3D, channel=CHANNELS[name], propulsion=ROTARY, energy_budget_j=3000)
    env = gym.make("UAVSecure3D-v0", scenario=scenario)
    env.reset()
    obs, *_, info = env.step(ACTION)
    here = np.array([*info["position_m"], info["altitude_m"]])
    np.testing.assert_allclose(here, (-61, -66, 54), rtol=1e-6)
    wants = 18 * (rotary_power(0) - rotary_power(10.21)) + 20 * 33
    spare = info["energy_left_j"] - 18 * rotary_power(10.21)
    expected = [spare / wants, 14 / 33, 10 / 33, 8 / 33, 10.21 / 15, 33 / 73, 20 * 33 / wants]
    np.testing.assert_allclose(obs[[2, *range(24, 30)]], expected, rtol=1e-3)
    rings = ((0.4, (0, 0.2, -0.2)), (0.6, (0, 0.2, -0.2)), (1.8, (0, 0.6)))
    around = [
        (r * np.cos(a), r * np.sin(a), z)
        for r, rises in rings
        for a in np.radians(range(0, 360, 45))
        for z in rises
    ]
    points = here + 50 * np.array([(0, 0, rise) for rise in (0, 0.2, -0.2, 0.6, 9)] + around)
    snrs = scenario.link_gains(points.clip([-np.inf, -np.inf, 40], [np.inf, np.inf, 73])) * 4e-4 / 10**-12.6
    with np.errstate(divide="ignore"):
        levels = np.tanh(np.log(np.column_stack([snrs[:, 0], snrs[:, 1:].max(axis=1)]) / 100) / 8)
    np.testing.assert_allclose(obs[30:], levels.ravel(), atol=1e-6)


@pytest.mark.parametrize("name", CHANNELS)
def test_it_is_rebuilt_from_its_spec_and_drawn(name):
    env = gym.make("UAVSecure3D-v0", scenario=SMALL_3D | {"channel": CHANNELS[name]}, render_mode="rgb_array")
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(env.reset(), twin.reset())
    coloured = (np.ptp(env.render(), axis=2) > 8).mean()
    assert (coloured > 0.05) == (name != "free")


@pytest.mark.parametrize("env_id", paper.NAMES)
@pytest.mark.parametrize(
    "field",
    [
        {"altitude_range_m": (90, 110)},
        {"max_climb_mps": 2},
        {"propulsion": ROTARY},
        {"channel": CHANNELS["path-loss"]},
    ],
)
def test_the_level_envs_point_here(env_id, field):
    for use in (
        lambda: gym.make(env_id, scenario=field),
        lambda: gym.make_vec(env_id, 2).reset(options={"scenario": field}),
    ):
        with pytest.raises(InputError, match=f"cannot take {next(iter(field))}; use UAVSecure3D-v0"):
            use()


def test_it_has_no_dynamics():
    with pytest.raises(InputError, match="UAVSecureDynamic-v0"):
        gym.make("UAVSecure3D-v0", scenario=Dynamics().draw(Scenario(), np.random.default_rng(0)))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {
            "environments": ["suburban", "high-rise"],
            "eves": (1, 6),
            "trip_fraction": (0, 1),
            "flight_time_s": (1, 50),
            "max_speed_mps": (5, 30),
            "tight_energy_fraction": (0, 1),
        },
    ],
)
def test_drawn_cities_are_valid_scenarios(fields):
    scenarios = drawn(CityRanges(**fields), 150)
    assert all(as_scenario(scenario.model_dump()) == scenario for scenario in scenarios)
    assert len({scenario.channel.seed for scenario in scenarios}) == 150
    assert {len(scenario.eves_m) for scenario in scenarios} == set(
        range(1, fields.get("eves", (1, 3))[1] + 1)
    )


def test_plain_ranges_change_only_what_they_name():
    assert gym.make("UAVSecure3D-v0", ranges=Ranges(eves=2)).unwrapped.task.source == CityRanges(eves=2)
