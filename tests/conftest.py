import itertools
import os

os.environ["MPLBACKEND"] = "Agg"
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from uav_secure_env.objectives import OBJECTIVES, Objective  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache."""
    os.environ["UAV_SECURE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


class WorstTwo(Objective):
    """The architecture page's example of a new objective."""

    name = "worst-two"
    word = "mean of the two least"

    def terms(self, bobs):
        return [np.isin(range(bobs), pair) / 2 for pair in itertools.combinations(range(bobs), 2)]


@pytest.fixture(scope="module")
def toy_objective():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(OBJECTIVES, WorstTwo.name, WorstTwo())
        yield WorstTwo.name
