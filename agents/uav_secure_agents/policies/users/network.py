"""The network, whose weights are shared among the Bobs, among their places and among the moves.

It reads each Bob, then all of them together, then each again. It spreads its attention over the Bobs and over
each one's places. A move's score is a sum of terms whose factors the network gives: the best of the Bobs'
rates after it, how much nearer it comes to where the attention is, and its own features.

It is written once, for NumPy's arrays and for torch's tensors.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_agents.policies.users.features import BOB_FEATURES, MOVE_FEATURES, PLACE_FEATURES, Features
from uav_secure_agents.policies.users.moves import END_OF, ENDS
from uav_secure_agents.policies.users.scene import bobs_present

_SCORE_UNIT = 4.0  # So that small weights can make a sharp choice.
SPREAD = np.eye(ENDS, dtype=np.float32)[:, END_OF]
"""Gives each move what belongs to its end."""


class Maths(NamedTuple):
    """What differs between NumPy and torch. Each reduction drops its axis."""

    linear: Callable[[Any, Any, Any], Any]
    relu: Callable[[Any], Any]
    greatest: Callable[[Any, int], Any]
    softmax: Callable[[Any], Any]  # Over the last axis.
    joined: Callable[[Sequence[Any]], Any]  # Along the last axis.
    split: Callable[[Any, Sequence[int]], Sequence[Any]]  # The last axis, into parts of these sizes.
    spread: Any


def _linear(signal: np.ndarray, matrix: np.ndarray, bias: np.ndarray) -> np.ndarray:
    flat = signal.reshape(-1, signal.shape[-1]) @ matrix.T
    flat += bias
    return flat.reshape(*signal.shape[:-1], -1)


def _softmax(scores: np.ndarray) -> np.ndarray:
    shares = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return shares / shares.sum(axis=-1, keepdims=True)


NUMPY = Maths(
    _linear,
    lambda signal: np.maximum(signal, 0),
    np.max,
    _softmax,
    lambda parts: np.concatenate(parts, axis=-1),
    lambda whole, sizes: np.split(whole, np.cumsum(sizes)[:-1], axis=-1),
    SPREAD,
)


class Layers(NamedTuple):
    """Each is a matrix and a bias."""

    bob: Any
    crowd: Any
    bob_again: Any
    bob_deeper: Any
    bob_outputs: Any
    place: Any
    place_output: Any
    focus: Any
    move_outputs: Any


OUTPUT_LAYERS = ("bob_outputs", "place_output", "move_outputs")
_BOB_OUTPUTS = 5  # Attention, user weight, threshold, a plain factor of his rate, and the log water level.
_PULLS = 2  # Towards the attention's places, and towards their height.


def shapes(width: int, place_width: int) -> Layers:
    """Each matrix's (outputs, inputs)."""
    return Layers(
        bob=(width, BOB_FEATURES),
        crowd=(width, 2 * width),
        bob_again=(width, width),
        bob_deeper=(width, width),
        bob_outputs=(_BOB_OUTPUTS + place_width, width),
        place=(place_width, PLACE_FEATURES),
        place_output=(1, place_width),
        focus=(width, width),
        move_outputs=(_PULLS + MOVE_FEATURES, width),
    )


def read_crowd(layers: Sequence[Any], bobs: Any, maths: Maths) -> Any:
    """(N, Bobs, width) signals of each Bob among the others, from the first four of `Layers`."""
    first, crowd, again, deeper = layers[:4]
    own = maths.relu(maths.linear(bobs, *first))
    together = maths.linear(maths.joined([own.mean(1), maths.greatest(own, 1)]), *crowd)
    signal = maths.relu(maths.linear(own, *again) + together[:, None])
    return own + maths.relu(maths.linear(signal, *deeper))


def scores_and_water_levels(layers: Layers, seen: Features, maths: Maths = NUMPY) -> tuple[Any, Any]:
    """(N, CHOICES) scores of the moves, and (N, Bobs) log water levels."""
    signal = read_crowd(layers, seen.bobs, maths)
    outputs = maths.linear(signal, *layers.bob_outputs)
    sizes = [1] * _BOB_OUTPUTS + [outputs.shape[-1] - _BOB_OUTPUTS]
    urgency, user_weight, threshold, factor, log_water_levels, taste = maths.split(outputs, sizes)

    on_bobs = maths.softmax(_SCORE_UNIT * urgency[..., 0])
    places = maths.relu(maths.linear(seen.places, *layers.place) + taste[:, :, None])
    on_places = maths.softmax(_SCORE_UNIT * maths.linear(places, *layers.place_output)[..., 0])
    attention = (on_bobs[..., None] * on_places).reshape(len(signal), 1, -1)

    focus = maths.relu(maths.linear((on_bobs[..., None] * signal).sum(1), *layers.focus))
    pull, lift, factors = maths.split(maths.linear(focus, *layers.move_outputs), [1, 1, MOVE_FEATURES])
    earnings = maths.greatest((1 + user_weight) * maths.relu(seen.rates - threshold), 1) + (
        factor * seen.rates
    ).sum(1)
    nearing = (attention @ seen.nearing)[:, 0] @ maths.spread
    height_missed = abs((attention @ seen.place_rises)[:, 0] - seen.rises)
    scores = earnings + pull * nearing - lift * height_missed + (factors[:, None] @ seen.moves)[:, 0]
    return _SCORE_UNIT * scores + seen.bars, log_water_levels[..., 0]


def alike(observations: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """The rows of a batch that show the same number of Bobs, and that number."""
    counts = bobs_present(observations)
    for count in np.unique(counts).tolist():
        yield np.flatnonzero(counts == count), count
