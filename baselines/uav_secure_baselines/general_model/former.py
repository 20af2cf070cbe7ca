"""What pickles of the third release name, and today's code has no use for."""

from typing import Any

from uav_secure_baselines.general_model.model import solve_the_rest


class FormerSearches:
    """A replanner held one of its methods, beside the functions that suited its number of Bobs."""

    rest = staticmethod(solve_the_rest)

    def __new__(cls, *_: Any) -> "FormerSearches":
        return super().__new__(cls)
