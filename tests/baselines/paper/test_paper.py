import csv
import math

import pytest
from PIL import Image

from uav_secure_baselines import solve
from uav_secure_baselines.paper.reproduce import RESULTS, reproduce
from uav_secure_env import InputError


@pytest.mark.parametrize(
    ("slots", "published"),
    [(200, 2.2019), (220, 2.9532), (240, 3.2721), (260, 3.5375), (280, 3.7640), (300, 3.9580)],
)
def test_the_papers_table(slots, published):
    assert solve({"flight_time_s": slots / 2}).secrecy_rate * 2 * math.log(2) == pytest.approx(
        published, rel=2e-3
    )


@pytest.mark.interop
def test_every_result_is_written_and_the_joint_scheme_leads(tmp_path):
    results = reproduce(tmp_path)
    for name in RESULTS:
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert picture.width > 500
        assert (
            len(list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines())))
            == len(results[name])
            > 5
        )
    for name in ("rate-by-distance", "rate-by-time", "rate-by-power"):
        rates = [row["secrecy_rate"] for row in results[name]]
        assert all(rates[i] >= max(rates[i : i + 4]) * (1 - 1e-4) for i in range(0, len(rates), 4))
    with pytest.raises(InputError, match="already exists"):
        reproduce(tmp_path)
