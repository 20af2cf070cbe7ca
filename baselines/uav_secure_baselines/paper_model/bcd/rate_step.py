"""ADMM's Type 2 subproblem (Appendix C): the proximal operator of one slot's rate surrogate.

It maximises the slot's `PathSurrogate` less penalty/2 |q - target|^2. Bob's term and the penalty combine into
-|q - centre|^2 / (2 step_size). If m is the multiplier of an Eve's plane, the KKT conditions give

    q = centre + step_size m gradient,   t = weight / (m + slope) - noise.

So an active plane gives a quadratic in m.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bcd.path_model import PathSurrogate
from uav_secure_env.compiled import jit, jit_hot, jit_inline
from uav_secure_env.physics.plane import dot, length, scaled, square


class RateTerms(NamedTuple):
    """The surrogates of the points of one parity, each for its strongest Eve: (n,) arrays that vectorise."""

    step_size: np.ndarray  # 1 / (penalty + 2 bob_weight)
    weight: np.ndarray
    slope: np.ndarray
    intercept: np.ndarray  # noise + offset
    gradient_x: np.ndarray
    gradient_y: np.ndarray


@jit
def rate_terms(
    surrogate: PathSurrogate, path: np.ndarray, penalty: float, parity: int, size: int
) -> RateTerms:
    """The terms of the points of one parity, padded to `size` with silent ones."""
    ones = (np.ones(size), np.ones(size), np.ones(size))
    terms = RateTerms(np.full(size, 1 / penalty), *ones, np.zeros(size), np.zeros(size))
    for point in range(parity, len(path), 2):
        eve, i = _lowest_plane(surrogate, point, path[point])[0], point // 2
        terms.step_size[i] = 1 / (penalty + 2 * surrogate.bob_weight[point])
        terms.weight[i], terms.slope[i] = surrogate.weight[point], surrogate.slope[point]
        terms.intercept[i] = surrogate.noise[point] + surrogate.offset[point, eve]
        gradient = surrogate.gradient[point, eve]
        terms.gradient_x[i], terms.gradient_y[i] = gradient.real, gradient.imag
    return terms


@jit_inline
def plane_multiplier(intercept: float, sensitivity: float, weight: float, slope: float) -> float:
    """The m >= 0 with weight / (m + slope) = intercept + sensitivity m, or 0 if the plane is inactive."""
    linear = intercept - sensitivity * slope
    return max(2 * weight / (linear + math.sqrt(linear * linear + 4 * sensitivity * weight)) - slope, 0.0)


@jit_hot
def prox_one_eve(terms: RateTerms, penalty: float, points: np.ndarray) -> None:
    """Replace each target in the (2, n) `points` by its proximal point, counting only the strongest Eve."""
    x, y = points[0], points[1]
    step_size, weight, slope, intercept, gradient_x, gradient_y = terms
    for i in range(len(step_size)):
        centre_x, centre_y = penalty * step_size[i] * x[i], penalty * step_size[i] * y[i]
        at_centre = intercept[i] + gradient_x[i] * centre_x + gradient_y[i] * centre_y
        sensitivity = step_size[i] * (gradient_x[i] * gradient_x[i] + gradient_y[i] * gradient_y[i])
        stride = step_size[i] * plane_multiplier(at_centre, sensitivity, weight[i], slope[i])
        x[i], y[i] = centre_x + stride * gradient_x[i], centre_y + stride * gradient_y[i]


@jit_inline
def _plane(surrogate: PathSurrogate, point: int, eve: int, q: complex) -> float:
    return surrogate.offset[point, eve] + dot(surrogate.gradient[point, eve], q)


@jit_inline
def _lowest_plane(surrogate: PathSurrogate, point: int, q: complex) -> tuple[int, float]:
    lowest, height = 0, math.inf
    for eve in range(surrogate.offset.shape[1]):
        if _plane(surrogate, point, eve, q) < height:
            lowest, height = eve, _plane(surrogate, point, eve, q)
    return lowest, height


@jit_inline
def _prox_on_plane(
    surrogate: PathSurrogate, point: int, eve: int, origin: complex, gradient: complex, step_size: float
) -> complex:
    """The proximal point under one Eve's plane, on the ray from `origin` along `gradient`."""
    intercept = surrogate.noise[point] + _plane(surrogate, point, eve, origin)
    multiplier = plane_multiplier(
        intercept, step_size * square(gradient), surrogate.weight[point], surrogate.slope[point]
    )
    return origin + scaled(gradient, step_size * multiplier)


@jit
def _prox_on_ridge(
    surrogate: PathSurrogate, point: int, eve: int, other: int, centre: complex, step_size: float
) -> complex:
    """The best point of the segment where these two planes are equal and lowest; NaN if there is none."""
    gradients = surrogate.gradient[point]
    normal = gradients[eve] - gradients[other]
    if square(normal) == 0:
        return complex(math.nan)
    excess = _plane(surrogate, point, eve, centre) - _plane(surrogate, point, other, centre)
    origin, along = centre - scaled(normal, excess / square(normal)), scaled(1j * normal, 1 / length(normal))
    first, last = -math.inf, math.inf
    for third in range(len(gradients)):
        if third != eve and third != other:
            rise = dot(gradients[third] - gradients[eve], along)
            clearance = _plane(surrogate, point, third, origin) - _plane(surrogate, point, eve, origin)
            if abs(rise) > 1e-12 * length(normal):
                first = max(first, -clearance / rise) if rise > 0 else first
                last = min(last, -clearance / rise) if rise < 0 else last
    if first > last:
        return complex(math.nan)
    best = _prox_on_plane(surrogate, point, eve, origin, scaled(along, dot(gradients[eve], along)), step_size)
    return origin + scaled(along, min(max(dot(best - origin, along), first), last))


@jit
def prox_all_eves(surrogate: PathSurrogate, point: int, penalty: float, target: complex) -> complex:
    """The exact proximal point for several Eves, by enumerating the active sets: one plane, or else two."""
    step_size = 1 / (penalty + 2 * surrogate.bob_weight[point])
    centre, eves = scaled(target, penalty * step_size), surrogate.offset.shape[1]
    noise, weight, slope = surrogate.noise[point], surrogate.weight[point], surrogate.slope[point]
    for eve in range(eves):
        q = _prox_on_plane(surrogate, point, eve, centre, surrogate.gradient[point, eve], step_size)
        if _plane(surrogate, point, eve, q) <= _lowest_plane(surrogate, point, q)[1]:
            return q
    best, best_value = centre, -math.inf
    for eve in range(eves):
        for other in range(eve):
            q = _prox_on_ridge(surrogate, point, eve, other, centre, step_size)
            if not math.isnan(q.real):
                t = min(_lowest_plane(surrogate, point, q)[1], weight / slope - noise)
                value = weight * math.log(max(noise + t, 1e-300)) - slope * t
                value -= square(q - centre) / (2 * step_size)
                if value > best_value:
                    best, best_value = q, value
    return best


@jit
def correct_for_other_eves(
    surrogate: PathSurrogate,
    terms: RateTerms,
    parity: int,
    penalty: float,
    targets: np.ndarray,
    points: np.ndarray,
) -> None:
    """Solve again each point that `prox_one_eve` put where another Eve's plane is lower."""
    for point in range(parity, len(surrogate.noise), 2):
        i = point // 2
        q = complex(points[0, i], points[1, i])
        used = terms.intercept[i] + dot(complex(terms.gradient_x[i], terms.gradient_y[i]), q)
        if surrogate.noise[point] + _lowest_plane(surrogate, point, q)[1] < used - 1e-13 * abs(used):
            q = prox_all_eves(surrogate, point, penalty, complex(targets[0, i], targets[1, i]))
            points[0, i], points[1, i] = q.real, q.imag
