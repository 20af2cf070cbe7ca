import numpy as np

from uav_secure_baselines.paper_model.newton.banded import Syms, empty_syms, factor, substitute


def test_the_banded_solve_agrees_with_a_dense_one():
    rng = np.random.default_rng(0)
    ground, springs = (Syms(rng.uniform(1, 2, n), 0.3 * (rng.normal(size=(n, 2)) @ [1, 1j])) for n in (8, 7))

    def block(syms, i):
        mean, skew = syms.mean[i], syms.skew[i]
        return np.array([[mean + skew.real, skew.imag], [skew.imag, mean - skew.real]])

    dense = np.zeros((16, 16))
    for i in range(7):
        dense[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] += block(ground, i)
        dense[2 * i : 2 * i + 4, 2 * i : 2 * i + 4] += np.kron([[1, -1], [-1, 1]], block(springs, i))
    forces, pivots = rng.normal(size=(8, 2)) @ [1, 1j], empty_syms(7)
    assert factor(ground, springs, False, pivots)
    expected = np.linalg.solve(dense[2:-2, 2:-2], forces.view(float)[2:-2])
    np.testing.assert_allclose(substitute(springs, pivots, forces).view(float)[2:-2], expected)
    ground.mean[3] = -50
    assert not factor(ground, springs, False, pivots) and factor(ground, springs, True, pivots)
