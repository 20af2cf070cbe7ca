import numpy as np

from uav_secure_baselines.paper_model.newton.banded import Sym2x2Array, empty_blocks, factor, substitute


def test_the_altitude_rangeed_solve_agrees_with_a_dense_one():
    rng = np.random.default_rng(0)
    point_blocks, move_blocks = (
        Sym2x2Array(rng.uniform(1, 2, n), 0.3 * (rng.normal(size=(n, 2)) @ [1, 1j])) for n in (8, 7)
    )

    def block(blocks, i):
        mean, skew = blocks.mean[i], blocks.skew[i]
        return np.array([[mean + skew.real, skew.imag], [skew.imag, mean - skew.real]])

    dense = np.zeros((16, 16))
    for i in range(7):
        dense[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] += block(point_blocks, i)
        dense[2 * i : 2 * i + 4, 2 * i : 2 * i + 4] += np.kron([[1, -1], [-1, 1]], block(move_blocks, i))
    right_side, pivots = rng.normal(size=(8, 2)) @ [1, 1j], empty_blocks(7)
    assert factor(point_blocks, move_blocks, False, pivots)
    expected = np.linalg.solve(dense[2:-2, 2:-2], right_side.view(float)[2:-2])
    np.testing.assert_allclose(substitute(move_blocks, pivots, right_side).view(float)[2:-2], expected)
    point_blocks.mean[3] = -50
    assert not factor(point_blocks, move_blocks, False, pivots) and factor(
        point_blocks, move_blocks, True, pivots
    )
