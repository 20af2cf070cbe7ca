"""The error of invalid settings, and what it says of an unknown field."""

import pickle
import re

import numpy as np
import pydantic
import pytest

from uav_secure_env import CityRanges, Dynamics, InputError, Ranges, Scenario, UserRanges


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (Scenario, {"flight_time_s": 10}),
        (Scenario, {"flight_time_s": lambda: 0}),
        (Scenario, {"no_fly": [{"centre_m": (0, 0), "radius_m": -1}]}),
        (Ranges, {"eves": (1, 65)}),
        (CityRanges, {"flight_time_s": 1e9, "tower_share": 0.5}),
        (UserRanges, {"objective": "most"}),
        (Dynamics, {"fading": "often"}),
    ],
)
def test_every_way_to_build_settings_raises_one_error_of_both_kinds(kind, fields):
    for build in (
        lambda: kind(**fields),
        lambda: kind().replace(**fields),
        lambda: kind.model_validate(fields),
    ):
        with pytest.raises(InputError, match=f"^{kind.__name__.lower()}: {next(iter(fields))}") as caught:
            build()
        error, copy = caught.value, pickle.loads(pickle.dumps(caught.value))
        with pytest.raises(pydantic.ValidationError) as plain:
            pydantic.TypeAdapter(kind).validate_python(fields)
        for it in (error, copy):
            assert isinstance(it, InputError) and isinstance(it, pydantic.ValidationError)
            assert str(it) == str(error) and "pydantic" not in str(it) + repr(it)
            for key in ("type", "loc", "msg"):
                assert [item[key] for item in it.errors()] == [item[key] for item in plain.value.errors()]


def test_json_and_assignment_raise_it_too():
    with pytest.raises(InputError, match="10 s is 90 s short"):
        Scenario.model_validate_json('{"flight_time_s": 10}')
    with pytest.raises(InputError, match=r"altitude_m: cannot be changed in place; replace\(\)"):
        Scenario().altitude_m = 5


def hint(kind, name):
    with pytest.raises(InputError, match="unknown field") as caught:
        Scenario(no_fly=[{name: 1}]) if kind is None else kind(**{name: 1})
    return str(caught.value).partition("; ")[2]


@pytest.mark.parametrize(
    ("field", "names"),
    {
        "bobs_m": "users_m users user_positions ue_pos gu_locations x_user",
        "eves_m": "eavesdroppers eve_m eve_pos",
        "noise_dbm": "noise_dbm_per_hz noise_psd N0 sigma2 noise_power_w noise_figure_db",
        "max_speed_mps": "speed v_max uav_speed max_speed_kmh velocity_mps max_sped_mps",
        "mean_power_dbm": "tx_power_dbm mean_power_w P_avg",
        "peak_to_mean": "max_power_dbm peak_power_w P_max",
        "altitude_m": "H height_m altitude_ft altitud_m",
        "altitude_range_m": "max_altitude_m h_min",
        "flight_time_s": "T duration_s flight_time_min flightTime",
        "slot_s": "dt delta_t time_step_s",
        "start_m": "q0 initial_position",
        "goal_m": "end_m destination",
        "reference_gain_db": "beta0 beta_0_db",
        "energy_budget_j": "battery_wh E_max",
        "no_fly": "nfz obstacles no_fly_zones",
        "bob_weights": "weights user_weights",
        "mass_kg": "weight_kg mass",
    }.items(),
)
def test_the_fields_usual_words_lead_to_the_right_field(field, names):
    assert {name: re.findall(r"did you mean '(\w+)'", hint(Scenario, name)) for name in names.split()} == {
        name: [field] for name in names.split()
    }


@pytest.mark.parametrize(
    ("kind", "names", "said"),
    [
        (Scenario, "uplink bandwidth_hz jammer_m ris_m num_antennas num_uavs min_speed_mps", "not modelled"),
        (Scenario, "bob_height_m bob_radius_m eve_noise_dbm max_acceleration wind_mps", "not modelled"),
        (Ranges, "bandwidth uplink", "not modelled"),
        (Scenario, "carrier_frequency_hz fc frequency_ghz", "only through reference_gain_db"),
        (Scenario, "num_users n_bobs K", "places in bobs_m"),
        (Scenario, "path_loss_exponent", "belongs to the channel"),
        (Scenario, "eve_speed_mps fading", "dynamics"),
        (Scenario, "eve_weights colour goat_cheese", "^choose from bob_m"),
    ],
)
def test_what_has_no_field_is_said_plainly_and_gets_no_near_spelling(kind, names, said):
    for name in names.split():
        assert re.search(said, hint(kind, name)) and "did you mean" not in hint(kind, name), name


def test_the_advice_follows_the_kind_of_settings():
    assert hint(UserRanges, "num_users") == "did you mean 'bobs'?"
    for name in ("height_m", "max_altitude_m", "ceiling_m"):
        assert re.match("did you mean 'height_range_m'.*holds at every height", hint(None, name))
    assert "UserRanges" in hint(Ranges, "num_users")
    assert hint(Dynamics, "k_factor") == "did you mean 'rician_k_db'? It is in dB"


def test_too_many_gains_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="limit of 100,000,000 gains"):
        Scenario().link_gains(np.broadcast_to(1.0, (10**11, 3)))
