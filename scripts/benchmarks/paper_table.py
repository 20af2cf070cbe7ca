"""The rates of the paper's table, beside the published ones."""

from tables import Rows, main, table
from uav_secure_baselines import solve
from uav_secure_baselines.paper.experiments import PUBLISHED, TO_PUBLISHED_UNITS
from uav_secure_env import Scenario


@table("T", "`bcd`, bit/s/Hz", "Times 2 ln 2", "Published for Algorithm 3", "Difference")
def rates() -> Rows:
    """One row for each number of slots."""
    for slots, published in PUBLISHED.items():
        rate = solve(Scenario(flight_time_s=slots * Scenario().slot_s), "bcd").secrecy_rate
        converted = rate * TO_PUBLISHED_UNITS
        yield (
            slots,
            f"{rate:.5f}",
            f"{converted:.4f}",
            f"{published:.4f}",
            f"{converted / published - 1:+.2%}",
        )


if __name__ == "__main__":
    main(rates, timed=False)
