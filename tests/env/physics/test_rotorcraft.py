"""A rotorcraft whose constants contradict each other is told, however its scenario is made."""

import pytest

from plain import ROTARY, SMALL_3D
from uav_secure_env import InputWarning, Scenario, as_scenario

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")


@pytest.mark.parametrize(
    ("fields", "watts"),
    [
        ({"weight_n": 80}, 8 * 88.63),
        ({"weight_n": 5}, 88.63 / 8),
        ({"disc_area_m2": 4 * 0.503}, 88.63 / 2),
        ({"air_density_kg_m3": 1.225 / 4}, 2 * 88.63),
        ({"weight_n": 80, "induced_power_w": 100}, 8 * 88.63),
    ],
)
@pytest.mark.parametrize(
    "make", [as_scenario, lambda fields: Scenario(**fields), lambda fields: Scenario().replace(**fields)]
)
def test_the_induced_power_that_fits_is_told(fields, watts, make):
    with pytest.warns(InputWarning, match="induced_power_w = ") as caught:
        make(SMALL_3D | {"propulsion": ROTARY | fields})
    (warning,) = caught
    told = float(str(warning.message).split("induced_power_w = ")[1].split()[0])
    assert told == pytest.approx(watts, rel=1e-3)
    assert make(SMALL_3D | {"propulsion": ROTARY | fields | {"induced_power_w": told}}).warnings() == []
