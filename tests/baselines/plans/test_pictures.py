import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.patches import Circle
from PIL import Image

from plain import rates_of_all, small_users
from uav_secure_baselines import Plan
from uav_secure_baselines.plans.pictures import save_flights
from uav_secure_env import World
from uav_secure_env.display.backdrop import Backdrop, backdrop_label
from uav_secure_env.display.map import new_figure

RING = [(90 * np.cos(angle), 90 * np.sin(angle)) for angle in np.linspace(0, 6, 16)]


def straight(scenario, served):
    """It is silent in its first slot."""
    positions = np.linspace(scenario.start_m, scenario.goal_m, scenario.slots + 1)
    power = np.append(0, np.full(scenario.slots - 1, scenario.mean_power_w))
    split = np.full(scenario.slots, 0.5)
    points = np.column_stack([positions[1:], np.full(scenario.slots, scenario.altitude_m)])
    rates = rates_of_all(scenario, points, power, split)[np.arange(scenario.slots), served]
    return Plan(scenario, positions, power, split, rates, served=np.array(served))


def test_each_of_16_bobs_is_numbered_and_his_moves_have_his_colour():
    served = [3, *range(15, -1, -1)]
    plan = straight(small_users(bobs_m=RING, eves_m=[], flight_time_s=34), served)
    figure = plan.plot()
    axes = next(it for it in figure.axes if it.get_label() == "map")
    assert [(it.get_text(), it.xy) for it in axes.texts] == [(str(i), place) for i, place in enumerate(RING)]
    marks = {
        tuple(it.get_xydata()[0]): to_hex(it.get_color()) for it in axes.lines if len(it.get_xydata()) == 1
    }
    (moves,) = (it for it in axes.collections if isinstance(it, LineCollection))
    silent, *colours = map(to_hex, moves.get_colors())
    assert colours == [marks[RING[bob]] for bob in served[1:]] and len({silent, *colours}) == 17
    np.testing.assert_allclose([it[-1] for it in moves.get_segments()], plan.positions_m[1:])
    assert "Eve" not in [it.get_text() for it in figure.legends[0].get_texts()]
    bars = next(it for it in figure.axes if it.get_xlabel() == "Bob").patches
    np.testing.assert_allclose([it.get_height() for it in bars], plan.bob_rates)


@pytest.mark.parametrize("bobs", [1, 3])
def test_an_eves_radius_is_drawn_whole(bobs):
    scenario = small_users(bobs_m=RING[:bobs], eve_radius_m=[0, 200])
    axes = next(it for it in straight(scenario, [0] * 10).plot().axes if it.get_label() == "map")
    assert [(it.center, it.radius) for it in axes.patches if isinstance(it, Circle)] == [((-20, 45), 200)]
    assert axes.get_xlim()[0] < -220 and axes.get_ylim()[1] > 245


@pytest.mark.parametrize(
    ("fields", "rival", "words"),
    [
        ({}, lambda eves: eves.max(), "The best Bob's lead over the strongest Eve"),
        ({"eves_collude": True}, lambda eves: eves.sum(), "the Eves together"),
        ({"eves_m": []}, lambda _: 10 ** ((-96 + 10) / 10), "SNR at the mean power"),
    ],
)
def test_the_backdrop_compares_the_best_bob_with_what_holds_him_back(fields, rival, words):
    scenario = small_users("path-loss", **fields)
    backdrop = Backdrop(new_figure((2, 2)).subplots(), scenario, np.array([[59.99, -40], [60, -39.99]]), 50)
    gains = scenario.link_gains([60, -40, 50])[0]
    assert backdrop.image.get_array().mean() == pytest.approx(
        10 * np.log10(gains[2] / rival(gains[3:])), abs=0.01
    )
    assert words in backdrop_label(scenario)


@pytest.mark.interop
def test_an_animation_shows_a_bobs_colour_growing_only_when_he_is_served(tmp_path):
    scenario = small_users(flight_time_s=6, goal_m=(10, -70), altitude_range_m=None)
    save_flights(World.still(scenario), {"tour": straight(scenario, [0, 1, 2])}, tmp_path / "tour.gif")
    orange = []
    with Image.open(tmp_path / "tour.gif") as animation:
        for frame in range(animation.n_frames):
            animation.seek(frame)
            orange.append(
                (np.abs(np.array(animation.convert("RGB")) - (0xE6, 0x9F, 0)).max(axis=2) < 30).sum()
            )
    assert len(orange) == 4 and max(orange[:3]) < orange[0] + 50 < orange[3] - 1000
