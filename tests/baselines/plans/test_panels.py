import dataclasses
import functools
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.offsetbox import AnnotationBbox
from matplotlib.text import Text

from uav_secure_baselines import (
    Plan,
    plot_bob_rates,
    plot_map,
    plot_over_time,
    plot_power,
    plot_schedule,
    plot_speed,
)
from uav_secure_env import InputError, Scenario
from uav_secure_env.display.map import new_figure
from uav_secure_env.errors import InputWarning

SCENARIO = Scenario(
    bobs_m=[(80, 10), (160, -10)],
    eves_m=[(0, 100)],
    start_m=(0, 0),
    goal_m=(160, 0),
    slot_s=2,
    max_speed_mps=20,
    flight_time_s=16,
)
SERVED, POWER_MW, RATES = [0, 0, 0, 0, 1, 1, 0, 1], [0, 1, 1, 2, 2, 1, 1, 3], [0, 1, 1, 2, 4, 4, 4, 8]


def flight(moves):
    points = np.cumsum([0, *moves])
    positions = np.column_stack([points.real, points.imag]).astype(float)
    return Plan(
        SCENARIO, positions, np.divide(POWER_MW, 1e3), np.ones(8), np.array(RATES), served=np.array(SERVED)
    )


FLIGHTS = {
    "PPO": flight([40, 40, 10j, -10j, 10j, -10j, 40, 40]),
    "oracle": flight([40, 40, 40, 40, 0, 0, 0, 0]),
    "line": flight([20] * 8),
}
PANELS = [plot_map, plot_schedule, plot_speed, plot_power, plot_bob_rates]
PANELS += [functools.partial(plot_over_time, quantity=it) for it in ("height", "split", "rate")]


def column():
    return new_figure((3.5, 3)).subplots()


def labelled(axes):
    return dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))


@pytest.mark.parametrize("flights", [FLIGHTS, FLIGHTS["PPO"]])
@pytest.mark.parametrize("panel", PANELS)
def test_a_panel_fits_a_column_and_touches_nothing_but_its_axes(panel, flights):
    figure = new_figure((3.5, 6))
    mine, other = figure.subplots(2)
    before = dict(matplotlib.rcParams), plt.get_fignums(), other.get_children()
    assert panel(flights, ax=mine) is mine and mine.has_data()
    assert (dict(matplotlib.rcParams), plt.get_fignums(), other.get_children()) == before
    assert figure.axes == [mine, other] and not figure.legends
    figure.canvas.draw()
    assert mine.get_tightbbox().x0 >= 0 and mine.get_tightbbox().x1 <= figure.bbox.x1


def test_without_axes_a_panel_gets_a_figure_of_one_column():
    figure = plot_speed(FLIGHTS).figure
    assert figure.get_figwidth() == 3.5 and plt.fignum_exists(figure.number)
    plt.close(figure)


def test_the_panels_show_the_flights_own_numbers():
    speed, power = (labelled(panel(FLIGHTS, column()))["PPO"] for panel in (plot_speed, plot_power))
    assert speed.get_drawstyle() == "steps-pre" and speed.get_xdata().tolist() == list(range(0, 17, 2))
    np.testing.assert_allclose(speed.get_ydata()[1:], [20, 20, 5, 5, 5, 5, 20, 20])
    np.testing.assert_allclose(power.get_ydata()[1:], POWER_MW)
    np.testing.assert_allclose(labelled(plot_bob_rates(FLIGHTS, column()))["line"].datavalues, [1, 2])
    rows = plot_schedule(FLIGHTS["PPO"], column(), waits=False).collections
    spans = [[tuple(it.get_extents().intervalx) for it in row.get_paths()] for row in rows]
    assert spans == [[(2, 8), (12, 14)], [(8, 12), (14, 16)]]


def test_waits_are_shown_where_and_when_they_are():
    axes = plot_map(FLIGHTS, column())
    notes = {it.xy: it.offsetbox.findobj(Text)[0].get_text() for it in axes.findobj(AnnotationBbox)}
    assert notes == {(80, 5): "8 s", (160, 0): "8 s"}
    assert not plot_map(FLIGHTS, column(), waits=False).findobj(AnnotationBbox)
    bands = [it for it in plot_speed(FLIGHTS, column()).lines if it.get_alpha() and len(it.get_xdata())]
    assert [it.get_xdata()[[0, -1]].tolist() for it in bands] == [[4, 12], [8, 16]]


def test_a_flight_keeps_its_style_in_every_panel_and_differs_in_greyscale():
    axes = new_figure((7, 6)).subplots(2, 2).ravel()
    lines = labelled(plot_map(FLIGHTS, axes[0]))
    some = labelled(plot_speed({"line": FLIGHTS["line"]}, axes[1]))
    elsewhere = labelled(plot_power(FLIGHTS, column()))
    bars = labelled(plot_bob_rates(FLIGHTS, axes[2]))
    assert some["line"].get_color() == lines["line"].get_color() and lines["oracle"].get_color() == "#000000"
    for name in FLIGHTS:
        colours = lines[name].get_color(), elsewhere[name].get_color(), bars[name][0].get_facecolor()
        assert len(set(map(to_hex, colours))) == 1
    assert len({lines[it].get_linestyle() for it in FLIGHTS}) == 3
    assert len({bars[it][0].get_hatch() for it in FLIGHTS}) == 3
    own = labelled(plot_speed(FLIGHTS, axes[3], styles={"PPO": {"c": "green", "label": r"$\pi$"}}))
    assert own[r"$\pi$"].get_color() == "green"


def test_a_bob_keeps_his_colour_in_every_panel():
    plan = FLIGHTS["line"]
    marks = {
        tuple(it.get_xydata()[0]): it for it in plot_map(plan, column()).lines if len(it.get_xdata()) == 1
    }
    colours = [to_hex(marks[place].get_color()) for place in SCENARIO.bobs_m]
    assert [to_hex(it.get_facecolor()[0]) for it in plot_schedule(plan, column()).collections] == colours
    for panel in (plot_power, plot_bob_rates):
        assert [to_hex(it.get_facecolor()) for it in panel(plan, column()).patches] == colours


@pytest.mark.parametrize(
    ("about", "name"),
    [
        ({"method": "lattice", "status": "converged"}, "oracle"),
        ({"method": "bcd", "scheme": "no-noise", "status": "converged"}, "no-noise"),
        ({}, "flight"),
    ],
)
def test_a_plan_without_a_name_is_called_what_it_is(about, name):
    plan = dataclasses.replace(FLIGHTS["line"], **about)
    assert name in labelled(plot_speed(plan, column())) and plan.plot().axes[0].get_title().startswith(name)


def test_a_flight_on_anothers_map_is_warned_of():
    moved = dataclasses.replace(FLIGHTS["line"], scenario=SCENARIO.replace(eves_m=[(9, 9)]))
    with pytest.warns(InputWarning, match="moved .* differs in eves_m"):
        plot_map(FLIGHTS | {"moved": moved}, column())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot_map([FLIGHTS["PPO"]]), "not list"),
        (lambda: plot_schedule({}), "no flight"),
        (lambda: plot_speed({"a": "oracle"}), "'a' must be a Plan"),
        (lambda: plot_power(FLIGHTS, np.array([column()])), "one matplotlib Axes"),
        (lambda: plot_power(FLIGHTS, by_bob=True), "one flight, not 3"),
        (lambda: plot_over_time(FLIGHTS, "heigth"), "did you mean 'height'"),
        (lambda: plot_bob_rates(FLIGHTS, column(), styles={"PPO": "red"}), "styles must map"),
        (lambda: plot_map(FLIGHTS, world="paper"), "must be a World"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_matplotlib_loads_only_with_a_panel():
    code = "import sys, uav_secure_baselines as b; assert 'matplotlib' not in sys.modules; b.plot_map"
    subprocess.run([sys.executable, "-c", code], check=True)
