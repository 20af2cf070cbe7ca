"""Jordan's Muon: momentum, with each matrix's step orthogonalised so that rare directions learn as fast.

torch has it only from release 2.9, and there in bfloat16, which most CPUs are slow at.
"""

from collections.abc import Iterable
from typing import Any

import torch

from uav_secure_agents.learning.settings import LEARNING

_QUINTIC = (3.4445, -4.775, 2.0315)  # Five rounds of it bring every singular value near 1.


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """A matrix with the same singular vectors, and singular values of about 1, by Newton-Schulz rounds."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    first, third, fifth = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=third, alpha=fifth), matrix, beta=first
        )
    return matrix


class Muon(torch.optim.Optimizer):
    """For matrices. Biases are left to Adam."""

    def __init__(self, matrices: Iterable[torch.Tensor]) -> None:
        super().__init__(matrices, {"lr": 1e-3})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """One step with Nesterov's momentum."""
        (group,) = self.param_groups
        for matrix in (it for it in group["params"] if it.grad is not None):
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - LEARNING.muon_momentum)
            step = orthogonalised(matrix.grad.lerp(momentum, LEARNING.muon_momentum))
            matrix.add_(step, alpha=-group["lr"] * LEARNING.muon_step_size * max(matrix.shape) ** 0.5)
