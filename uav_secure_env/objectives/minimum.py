"""Max-min fairness."""

import numpy as np

from uav_secure_env.objectives.base import Objective


class Minimum(Objective):
    """Each Bob is a term of his own."""

    name = "min"
    word = "least"

    def terms(self, bobs: int) -> np.ndarray:
        return np.eye(bobs)
