import json
import re

import pydantic
import pytest

from uav_secure_env import PRESETS, InputError, InputWarning, Scenario, as_scenario

FIELDS = {"flight_time_s": 110, "eves_m": [[80, -20.5]], "mean_power_dbm": -3}
TOML = "# Z\u00fcrich\nflight_time_s = 110\neves_m = [[80, -20.5]]\nmean_power_dbm = -3\n"
JSON = json.dumps(FIELDS, indent=1)


def test_defaults_are_the_papers():
    scenario = Scenario()
    assert (scenario.slots, scenario.step_m, scenario.kappa) == (250, 6, 1)
    assert (scenario.mean_power_w, scenario.peak_snr) == pytest.approx((1e-3, 400))
    assert as_scenario("paper") == scenario == Scenario.model_validate_json(scenario.model_dump_json())
    assert PRESETS["low-energy"].energy_budget_j / PRESETS["low-energy"].kappa == pytest.approx(6000)
    with pytest.raises(pydantic.ValidationError):
        scenario.altitude_m = 5


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((f"a.{kind}", text.encode(encoding)) for kind, text in (("toml", TOML), ("json", JSON))
          for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        ("a.toml", TOML.replace("\n", "\r\n").encode()),
        ("a.toml", TOML.replace("\n", "\r").encode()),
        ("A.TOML", TOML.upper().encode()),
        ("A.JSON", JSON.upper().encode()),
        ("a.txt", JSON.encode()),
        ("a.toml", b'version=1\nflight_time_s=" 110 "\neves_m=["80", "-20.5"]\nmean_power_dbm="-3e0"'),
        ("a.toml", TOML.replace("[[80, -20.5]]", "[80, -20.5]").encode()),
    ],
)  # fmt: skip
def test_files_as_people_save_them(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert as_scenario(tmp_path / name) == as_scenario(str(tmp_path / name)) == Scenario(**FIELDS)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.toml", "altitude = 5", "did you mean 'altitude_m'"),
        ("a.toml", "slot_s = 1\nslot_s = 2", "given twice.*slot_s"),
        ("a.toml", "slot_s = 1\nSLOT_S = 2", "slot_s is given twice"),
        ("a.json", '{"slot_s": 1, "slot_s": 2}', "slot_s is given twice"),
        ("a.toml", "altitude_m = nan", "altitude_m.*finite"),
        ("a.json", '{"bob_m": [0, NaN]}', r"bob_m\[1\].*finite"),
        ("a.json", '{"altitude_m": "inf"}', "altitude_m.*finite"),
        ("a.toml", "mass_kg = true", "mass_kg.*boolean"),
        ("a.toml", 'altitude_m = "1,500"', "altitude_m.*ambiguous"),
        ("a.toml", "altitude_m = 1,5", "not valid TOML.*altitude_m"),
        ("a.toml", "flight_time_s = 125.2", "flight_time_s.*not a whole number.*125 s"),
        ("a.toml", "slot_s = 0.0001", "limit of 100,000"),
        ("a.toml", f"eves_m = {[[0, 0]] * 65}", "eves_m.*0 to 64"),
        ("a.toml", "eves_m = [1, 2, 3]", "eves_m"),
        ("a.toml", "mean_power_dbm = 250", "peak SNR"),
        ("a.toml", "altitude_m = 0", "altitude_m"),
        ("a.toml", "bob_m = [5e7, 0]", "same map"),
        ("a.toml", "version = 5", "reads up to version 4"),
        ("a.json", "[1, 2]", "object of fields"),
        ("a.json", '{"slot_s": ', "not valid JSON"),
        ("a.json", "", "empty"),
        pytest.param("a.json", "[" * 100_000, "nested", id="deep"),
        pytest.param("a.toml", "#" * 2**21, "limit of 1 MiB", id="large"),
    ],
)
def test_a_bad_file_is_named_with_its_field_and_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        as_scenario(tmp_path / name)


@pytest.mark.parametrize(
    ("source", "cause"),
    [("low_energy", "did you mean 'low-energy'"), ("absent.toml", "cannot be read"), (3, "a scenario is")],
)
def test_a_bad_source_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        as_scenario(source)


@pytest.mark.parametrize(
    ("field", "value", "advice"),
    [
        ("flight_time_s", 90, "10 s short.*needs at least 100 s"),
        ("energy_budget_j", 5000, "760 J short.*at least 5760 J"),
    ],
)
def test_an_impossible_scenario_says_the_shortfall_and_the_mend(field, value, advice):
    with pytest.raises(ValueError, match=advice):
        Scenario(**{field: value})


@pytest.mark.parametrize("field", ["flight_time_s", "energy_budget_j"])
def test_following_the_advice_works(field):
    fields = {"goal_m": (777.7, 333.3), field: 1}
    with pytest.raises(InputError) as error:
        as_scenario(fields)
    needed = float(re.search(r"needs at least (\S+)", str(error.value))[1])
    assert getattr(as_scenario(fields, {field: needed}), field) == needed


def test_whole_slots_survive_rounding():
    assert Scenario(flight_time_s=30, slot_s=0.1, goal_m=(0, 0)).slots == 300


def test_an_unvalidated_copy_is_caught():
    with pytest.raises(InputError, match="at least 100 s"):
        as_scenario(Scenario().model_copy(update={"flight_time_s": 10}))


def test_degrees_given_as_metres_are_warned_of():
    here = {
        "bob_m": (48.1, 11.5),
        "eves_m": (48.101, 11.5),
        "start_m": (48.1, 11.49),
        "goal_m": (48.1, 11.51),
    }
    with pytest.warns(InputWarning, match="look like degrees.*bob_latlon"):
        as_scenario(here)
    with pytest.warns(InputWarning, match="in bob_m, eves_m, start_m look like degrees"):
        as_scenario(here | {"goal_m": (60, 11.5)})
