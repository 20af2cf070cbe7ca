import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

from plain import BLOCK, CHANNELS, SMALL_3D, WEDGE, bumpy_map
from uav_secure_env import InputError, InputWarning, Scenario, World, as_scenario
from uav_secure_env.physics.channels.base import Channel
from uav_secure_env.physics.channels.buildings import Buildings
from uav_secure_env.physics.channels.path_loss import FREE_SPACE

G0 = 10**-3.6
RECEIVERS = np.array([(0, 0, 0), (70, 0, 0), (-20, 45, 0)])
POINTS = np.random.default_rng(0).uniform([-110, -120, 40], [110, 50, 73], (400, 3))
DISTANCES = np.linalg.norm(POINTS[:, None] - RECEIVERS, axis=2)


def with_channel(channel, **fields):
    return as_scenario(SMALL_3D | {"channel": channel} | fields)


def test_path_loss_and_free_space():
    np.testing.assert_allclose(with_channel(None).link_gains(POINTS), G0 / DISTANCES**2)
    np.testing.assert_allclose(with_channel(CHANNELS["path-loss"]).link_gains(POINTS), G0 / DISTANCES**2.4)


def test_probabilistic_line_of_sight():
    seen = 1 / (1 + 12.08 * np.exp(-0.11 * (np.degrees(np.arcsin(POINTS[:, 2:] / DISTANCES)) - 12.08)))
    expected = G0 / DISTANCES**2 / 10 ** ((1.6 * seen + 23 * (1 - seen)) / 10)
    numbers = {"model": "probabilistic", "a": 12.08, "b": 0.11, "los_loss_db": 1.6, "nlos_loss_db": 23}
    for channel in (CHANNELS["probabilistic"], numbers):
        np.testing.assert_allclose(with_channel(channel).link_gains(POINTS), expected)


@pytest.mark.parametrize(
    ("environment", "degrees"),
    [("suburban", 20.34), ("urban", 42.44), ("dense-urban", 54.62), ("high-rise", 75.52)],
)
def test_the_elevations_that_maximise_coverage(environment, degrees):
    angles = np.radians(np.arange(1, 89, 0.005))
    points = 100 * np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    gains = with_channel({"model": "probabilistic", "environment": environment}).link_gains(points)[:, 0]
    assert np.degrees(angles[np.argmax(np.sqrt(gains) * np.cos(angles))]) == pytest.approx(degrees, abs=0.011)


YARD = {
    "footprint_m": [(-40, 30), (0, 30), (0, 70), (-40, 70)],
    "holes_m": [[(-30, 35), (-8, 35), (-15, 62)]],
    "height_m": 20,
}


@pytest.mark.parametrize(
    "channel", [{"model": "buildings", "buildings": [BLOCK, WEDGE, YARD]}, CHANNELS["itu-city"]]
)
def test_shadows_agree_with_shapely(channel):
    scenario, points = with_channel(channel | {"blocked_loss_db": 17}), POINTS.copy()
    points[:, :2] = 2 * np.round(points[:, :2] / 2)
    points[::2, 2] -= 35  # Among the roofs too.
    blocked = np.zeros((len(points), 3), bool)
    for rings, height in scenario.channel.outlines():
        for who, receiver in enumerate(RECEIVERS):
            ends = receiver + (points - receiver) * np.minimum(height / points[:, 2:], 1)
            below_the_roof = shapely.linestrings(
                np.stack([np.broadcast_to(receiver, ends.shape), ends], axis=1)[..., :2]
            )
            blocked[:, who] |= shapely.intersects(below_the_roof, shapely.Polygon(rings[0], rings[1:]))
    free = G0 / ((points[:, None] - RECEIVERS) ** 2).sum(axis=2)
    agree = np.isclose(scenario.link_gains(points), free * np.where(blocked, 10**-1.7, 1), atol=0)
    assert 0.1 < blocked.mean() < 0.9 and agree.mean() > 0.998  # A ray may just touch a corner.


def test_an_itu_city_has_its_statistics_and_never_changes():
    city = with_channel(
        {"model": "itu-city", "environment": "dense-urban", "size_m": 3000},
        altitude_m=200,
        altitude_range_m=None,
        eves_m=(0, 9),
    )
    outlines = city.channel.outlines()
    corners, heights = np.array([rings[0] for rings, _ in outlines]), np.array([it for _, it in outlines])
    area = np.ptp(corners[..., 0]) ** 2
    assert len(heights) / area * 1e6 == pytest.approx(300, rel=0.02)
    assert shapely.area(shapely.polygons(corners)).sum() / area == pytest.approx(0.5, rel=0.02)
    assert stats.kstest(heights, stats.rayleigh(scale=20).cdf).pvalue > 0.01
    assert heights[:3].tolist() == [10.0, 26.0, 54.0]


def test_a_radio_map_is_interpolated_in_decibels_above_its_floor_and_is_dead_outside():
    table = bumpy_map()
    decibels = np.maximum(10 * np.log10(np.moveaxis(table["path_gain"], 0, -1)), -90)
    expected = RegularGridInterpolator([table[name] for name in ("z_m", "y_m", "x_m")], decibels)(
        POINTS[:, ::-1]
    )
    scenario = with_channel(table | {"floor_db": -90})
    np.testing.assert_allclose(scenario.link_gains(POINTS), 10 ** (expected / 10), rtol=1e-5)
    assert not scenario.link_gains([[121, 0, 50], [0, 0, 76]]).any()


def test_a_ray_tracers_zero_is_no_perfect_secrecy():
    table = bumpy_map()
    table["path_gain"][1:] = 0
    with pytest.warns(InputWarning, match="66.7% of the gains are 0.*floor_db"):
        assert with_channel(table).link_gains(POINTS).min() > 10**-9.6


@pytest.mark.parametrize(
    "function",
    [
        lambda uav, receiver: G0 / np.linalg.norm(uav - receiver, axis=-1) ** 2.4,
        lambda uav, receiver: G0 / np.linalg.norm(uav - receiver) ** 2.4,
        lambda uav, receiver: (
            G0 / ((uav[0] - receiver[0]) ** 2 + (uav[1] - receiver[1]) ** 2 + uav[2] ** 2) ** 1.2
        ),
        with_channel(CHANNELS["path-loss"]).link_gains,
    ],
)
def test_a_function_becomes_a_channel_that_is_tied_to_its_receivers(function):
    scenario = Scenario(**SMALL_3D).with_channel(function, spacing_m=9)
    np.testing.assert_allclose(scenario.link_gains(POINTS), G0 / DISTANCES**2.4, rtol=0.03)
    assert as_scenario(scenario.model_dump(mode="json")) == scenario
    with pytest.raises(InputError, match="made for Eve 1"):
        scenario.replace(eves_m=[(0, 9), (9, 0)])


class Boosted(Buildings):
    """A user's subclass, whose gains are not its parent's."""

    def sampler(self, site):
        return super().sampler(site._replace(reference_gain=3 * site.reference_gain))

    def bracket(self, site):
        return super().bracket(site._replace(reference_gain=3 * site.reference_gain))


BRACKETED = CHANNELS | {
    "worse-when-seen": CHANNELS["probabilistic"] | {"los_loss_db": 25, "nlos_loss_db": 2},
    "subclass": Boosted(**CHANNELS["buildings"]),
}


@pytest.mark.parametrize("name", BRACKETED)
@pytest.mark.parametrize("size", [0.01, 3, 40])
def test_a_bracket_holds_every_gain_in_its_box_and_closes_on_a_point(name, size):
    scenario, rng = with_channel(BRACKETED[name]), np.random.default_rng(1)
    bracket = (scenario.channel or FREE_SPACE).bracket(scenario.site)
    highs = np.minimum(POINTS + size * rng.random(POINTS.shape), [1e9, 1e9, 73])
    least, most = bracket(POINTS, highs)
    bob, eve = (scenario.channel or FREE_SPACE).optimistic_pairs(scenario.site)(POINTS, highs)
    for _ in range(60):
        gains = scenario.link_gains(
            POINTS + (highs - POINTS) * rng.uniform(-0.3, 1.3, POINTS.shape).clip(0, 1)
        )
        heard = gains[:, 0] > 0
        assert (gains <= most * (1 + 1e-12)).all() and (gains[:, 0] >= least[:, 0] * (1 - 1e-12)).all()
        assert (gains >= least * (1 - 1e-12))[heard].all()
        no_worse = (bob * (1 + 1e-12) >= gains[:, :1]) & (
            eve <= gains[:, 1:].max(axis=1)[:, None] * (1 + 1e-12)
        )
        assert no_worse.any(axis=1)[heard].all()
    for gains in bracket(POINTS, POINTS):
        np.testing.assert_allclose(gains, scenario.link_gains(POINTS), rtol=1e-12)


def test_optimistic_pairs_judge_all_receivers_at_one_place():
    """An Eve beside Bob is lit and shadowed with him, so no point has him lit and her shadowed."""
    city = with_channel(CHANNELS["buildings"], eves_m=(0, 1e-7))
    gains = bumpy_map(eves=0)["path_gain"]
    mapped = city.replace(channel=bumpy_map() | {"path_gain": np.vstack([gains, gains])})
    highs = POINTS + np.array([6, 6, 0])
    for scenario, kept in ((city, 0.1), (mapped, 0.251)):
        least, most = scenario.channel.bracket(scenario.site)(POINTS, highs)
        bob, eve = scenario.channel.optimistic_pairs(scenario.site)(POINTS, highs)
        apart, together = np.log(most[:, 0] / least[:, 1]), np.log((bob / (eve + 1e-300)).max(axis=1))
        assert (apart > 1).sum() > 10 and (together <= kept * apart)[apart > 1].all()


def test_the_papers_model_keeps_its_digest_and_every_field_changes_it():
    unused = Scenario(channel="free-space", propulsion={"model": "paper"}, max_climb_mps=5)
    assert unused == Scenario() and "channel" not in unused.model_dump()
    scenarios = [
        *map(with_channel, CHANNELS.values()),
        with_channel(None, propulsion="rotary-wing"),
        with_channel(None, max_climb_mps=3),
    ]
    assert len({World.still(scenario).digest for scenario in scenarios}) == len(scenarios)


@pytest.mark.parametrize(
    ("channel", "fields", "cause"),
    [
        ({"model": "pathloss"}, {}, "did you mean 'path-loss'"),
        ({"exponent": 3}, {}, "model: is missing"),
        ({"model": "probabilistic", "a": 9}, {}, "give an environment"),
        ({"model": "probabilistic", "environment": "dense"}, {}, "did you mean 'dense-urban'"),
        (
            CHANNELS["buildings"],
            {"eves_m": [(0, 9), (30, 0)]},
            r"Eve 2 at \(30.0, 0.0\) m is inside a building.*such as",
        ),
        (CHANNELS["buildings"] | {"resolution_m": 0.01}, {}, "over the limit.*resolution_m"),
        (None, {"altitude_range_m": (60, 70)}, "contain altitude_m"),
        (None, {"slot_s": 0.001}, "limit of 5,000"),
        (bumpy_map(1), {}, "the map has 2 receivers"),
        (bumpy_map(), {"altitude_m": 90, "altitude_range_m": None}, "cannot reach the map"),
        (lambda uav, receiver: -80.0 + 0 * uav[..., 0], {}, "seems to be in dB"),
        (lambda uav, receiver: uav, {}, "one linear gain"),
    ],
)
def test_a_channel_that_does_not_fit_is_refused(channel, fields, cause):
    with pytest.raises(InputError, match=cause):
        with_channel(channel, **fields)


@pytest.mark.filterwarnings("ignore:.*no building is near")
def test_a_tower_out_of_reach_is_no_obstacle():
    tower = {"footprint_m": [(0, 71), (9, 71), (9, 90)], "height_m": 300}
    assert (
        with_channel({"model": "buildings", "buildings": [tower]}).link_gains([[2, 200, 50]])[0, 0]
        < G0 / 200**2 / 99
    )
    nearer = with_channel({"model": "buildings", "buildings": [tower]}, max_speed_mps=15.3)
    assert nearer.airspace.inside([(8, 75)]).all()


@pytest.mark.parametrize("in_a_mixin", [False, True])
def test_a_channel_may_define_and_call_methods_by_their_former_names(in_a_mixin):
    base = type(FREE_SPACE)

    def pairs(self, site):
        usual = base.prospects(self, site)  # Its former name.
        return lambda lows, highs: tuple(2 * it for it in usual(lows, highs))

    old = {"prospects": pairs, "doubts": lambda self, site: ["mine"], "__module__": __name__}
    mine = type("Mine", (type("Mixin", (), old), base), {}) if in_a_mixin else type("Mine", (base,), old)
    scenario = Scenario()
    site, box = scenario.site, np.array([[[0.0, 0, 100]], [[9.0, 9, 100]]])
    usual = np.array(FREE_SPACE.optimistic_pairs(site)(*box))
    np.testing.assert_array_equal(mine(exponent=2).optimistic_pairs(site)(*box), 2 * usual)
    assert mine(exponent=2).warnings(site) == ["mine"]

    class OtherGains(mine):
        def bracket(self, site):
            return super().bracket(site)

    assert OtherGains.prospects is OtherGains.optimistic_pairs is Channel.optimistic_pairs  # Its former name.
    assert scenario.band_m == site.band_m == (100, 100) and scenario.doubts() == []  # Each a former name.
