"""Type 2 subproblem (Appendix C): the copy of a point that earns the rate.

It maximises the slot's `PathModel` less penalty/2 |q - aim|^2. Bob's term and the penalty combine into
-|q - centre|^2 / (2 ease). If m is the multiplier of an Eve's plane, q = centre + ease m tilt and
t = weight / (m + slope) - noise, so a tight plane gives a quadratic in m.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bcd.path_model import PathModel
from uav_secure_env.compiled import jit, jit_hot, jit_inline
from uav_secure_env.physics.plane import dot, length, scaled, square


class RateTerms(NamedTuple):
    """The model of every other point, against its strongest Eve, laid out so that the loop vectorises."""

    ease: np.ndarray  # 1 / (penalty + 2 attraction)
    weight: np.ndarray
    slope: np.ndarray
    level: np.ndarray  # noise + offset
    tilt_x: np.ndarray
    tilt_y: np.ndarray


@jit
def rate_terms(model: PathModel, path: np.ndarray, penalty: float, parity: int, size: int) -> RateTerms:
    """The terms of the points of one parity, padded to `size` with silent ones."""
    ones = (np.ones(size), np.ones(size), np.ones(size))
    terms = RateTerms(np.full(size, 1 / penalty), *ones, np.zeros(size), np.zeros(size))
    for point in range(parity, len(path), 2):
        eve, i = _lowest_plane(model, point, path[point])[0], point // 2
        terms.ease[i] = 1 / (penalty + 2 * model.attraction[point])
        terms.weight[i], terms.slope[i] = model.weight[point], model.slope[point]
        terms.level[i] = model.noise[point] + model.offset[point, eve]
        terms.tilt_x[i], terms.tilt_y[i] = model.tilt[point, eve].real, model.tilt[point, eve].imag
    return terms


@jit_inline
def plane_multiplier(level: float, response: float, weight: float, slope: float) -> float:
    """The m >= 0 with weight / (m + slope) = level + response m, or 0 if the plane is slack."""
    linear = level - response * slope
    return max(2 * weight / (linear + math.sqrt(linear * linear + 4 * response * weight)) - slope, 0.0)


@jit_hot
def against_one_eve(terms: RateTerms, penalty: float, points: np.ndarray) -> None:
    """Replace each aim in the (2, n) array `points` by the subproblem's solution."""
    x, y = points[0], points[1]
    ease, weight, slope, level, tilt_x, tilt_y = terms
    for i in range(len(ease)):
        centre_x, centre_y = penalty * ease[i] * x[i], penalty * ease[i] * y[i]
        at_centre = level[i] + tilt_x[i] * centre_x + tilt_y[i] * centre_y
        response = ease[i] * (tilt_x[i] * tilt_x[i] + tilt_y[i] * tilt_y[i])
        push = ease[i] * plane_multiplier(at_centre, response, weight[i], slope[i])
        x[i], y[i] = centre_x + push * tilt_x[i], centre_y + push * tilt_y[i]


@jit_inline
def _plane(model: PathModel, point: int, eve: int, q: complex) -> float:
    return model.offset[point, eve] + dot(model.tilt[point, eve], q)


@jit_inline
def _lowest_plane(model: PathModel, point: int, q: complex) -> tuple[int, float]:
    lowest, height = 0, math.inf
    for eve in range(model.offset.shape[1]):
        if _plane(model, point, eve, q) < height:
            lowest, height = eve, _plane(model, point, eve, q)
    return lowest, height


@jit_inline
def _climb(model: PathModel, point: int, eve: int, origin: complex, tilt: complex, ease: float) -> complex:
    """The best point for one plane, moving from `origin` along `tilt`."""
    level = model.noise[point] + _plane(model, point, eve, origin)
    multiplier = plane_multiplier(level, ease * square(tilt), model.weight[point], model.slope[point])
    return origin + scaled(tilt, ease * multiplier)


@jit
def _on_ridge(model: PathModel, point: int, eve: int, other: int, centre: complex, ease: float) -> complex:
    """The best point of the segment where these two planes are equal and lowest; NaN if there is none."""
    tilts = model.tilt[point]
    normal = tilts[eve] - tilts[other]
    if square(normal) == 0:
        return complex(math.nan)
    excess = _plane(model, point, eve, centre) - _plane(model, point, other, centre)
    origin, along = centre - scaled(normal, excess / square(normal)), scaled(1j * normal, 1 / length(normal))
    first, last = -math.inf, math.inf
    for third in range(len(tilts)):
        if third != eve and third != other:
            rise = dot(tilts[third] - tilts[eve], along)
            clearance = _plane(model, point, third, origin) - _plane(model, point, eve, origin)
            if abs(rise) > 1e-12 * length(normal):
                first = max(first, -clearance / rise) if rise > 0 else first
                last = min(last, -clearance / rise) if rise < 0 else last
    if first > last:
        return complex(math.nan)
    best = _climb(model, point, eve, origin, scaled(along, dot(tilts[eve], along)), ease)
    return origin + scaled(along, min(max(dot(best - origin, along), first), last))


@jit
def against_all_eves(model: PathModel, point: int, penalty: float, aim: complex) -> complex:
    """The exact solution for several Eves: under one plane alone, or else on a ridge between two."""
    ease = 1 / (penalty + 2 * model.attraction[point])
    centre, eves = scaled(aim, penalty * ease), model.offset.shape[1]
    noise, weight, slope = model.noise[point], model.weight[point], model.slope[point]
    for eve in range(eves):
        q = _climb(model, point, eve, centre, model.tilt[point, eve], ease)
        if _plane(model, point, eve, q) <= _lowest_plane(model, point, q)[1]:
            return q
    best, best_value = centre, -math.inf
    for eve in range(eves):
        for other in range(eve):
            q = _on_ridge(model, point, eve, other, centre, ease)
            if not math.isnan(q.real):
                t = min(_lowest_plane(model, point, q)[1], weight / slope - noise)
                value = (
                    weight * math.log(max(noise + t, 1e-300)) - slope * t - square(q - centre) / (2 * ease)
                )
                if value > best_value:
                    best, best_value = q, value
    return best


@jit
def mend_for_other_eves(
    model: PathModel, terms: RateTerms, parity: int, penalty: float, aims: np.ndarray, points: np.ndarray
) -> None:
    """Solve again each point that `against_one_eve` put where another Eve's plane is lower."""
    for point in range(parity, len(model.noise), 2):
        i = point // 2
        q = complex(points[0, i], points[1, i])
        used = terms.level[i] + dot(complex(terms.tilt_x[i], terms.tilt_y[i]), q)
        if model.noise[point] + _lowest_plane(model, point, q)[1] < used - 1e-13 * abs(used):
            q = against_all_eves(model, point, penalty, complex(aims[0, i], aims[1, i]))
            points[0, i], points[1, i] = q.real, q.imag
