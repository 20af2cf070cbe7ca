"""The weighted sum rate."""

import numpy as np

from uav_secure_env.objectives.base import Objective


class Sum(Objective):
    """One term holds every Bob."""

    name = "sum"
    word = "sum"

    def terms(self, bobs: int) -> np.ndarray:
        return np.ones((1, bobs))
