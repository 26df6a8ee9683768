"""Fit piecewise polynomials to many functions at once, halving each piece until it is right."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from relframe._base import Array, Index, Mask, Number
from relframe._core.lives.life import ROW
from relframe._numerics.floats import EPSILON
from relframe._numerics.rules import ClenshawCurtis

_TERMS = ROW - 2
# Two more terms are fitted than kept, and are the error.
_RULE = ClenshawCurtis(_TERMS + 1)
_NODES = 2 * _RULE.nodes - 1
_TO_SLOPES = _RULE.slopes().T / 2
TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * j + [1]), (0, ROW))[:_TERMS] for j in range(_TERMS)])
_TO_ROW = np.pad(TO_POWERS, ((0, 2), (2, 0)))
# Halving has stalled if it gains less than this. Up to that many times the tolerance, it is then given up.
_MIN_GAIN, _MAX_STALLED_EXCESS = 8, 1e3
# Values are moved back to their nodes along the slope, in so many rounds and by at most this part of a piece.
_MOVES, _MAX_MOVE = 3, 0.01
_MIN_WIDTH = 2e3 * EPSILON  # in a narrower piece the nodes would round together


class Sampled(NamedTuple):
    """Functions' values (function, piece, node), and the places to which rounding has moved the nodes.

    `tolerance` is the absolute error allowed in each piece.
    """

    values: Array
    places: Array | None
    tolerance: Number


# Takes each piece's owner, and nodes (piece, node).
_Sample: TypeAlias = Callable[[Index, Array], Sampled]


class Pieces(NamedTuple):
    """Intervals by owner and place, with rows (function, piece, ROW) and errors (function, piece)."""

    owner: Index
    low: Array
    high: Array
    rows: Array
    error: Array

    def take(self, index: Index | Mask) -> Self:
        """Return some of the pieces."""
        owner, low, high, rows, error = self
        return type(self)(owner[index], low[index], high[index], rows[:, index], error[:, index])

    def at_end(self, side: int, derivative: int = 0) -> Array:
        """Return the values or a derivative at each piece's low (-1) or high (1) end."""
        weights = [math.perm(power, derivative) * side ** (power + derivative) for power in range(_TERMS)]
        return self.rows[..., 2:] @ weights * self.rows[..., 1] ** derivative


def _fit_once(sample: _Sample, owner: Index, low: Array, high: Array, unit: float) -> tuple[Pieces, Array]:
    """Return one polynomial per interval, and how far its error is above what rounding explains."""
    centre, half = (high + low)[:, None] / 2, (high - low)[:, None] / 2
    nodes = centre + half * _NODES
    # The end nodes stay just inside, since a function may jump there.
    grain = EPSILON * (unit + np.abs(nodes))
    inset = np.minimum(8 * grain, half / 100)
    inside = np.clip(nodes, centre - half + inset, centre + half - inset)
    sampled, places, tolerance = sample(owner, inside)
    middle = sampled[..., len(_NODES) // 2, None]
    values = sampled = sampled - middle
    for _ in range(0 if places is None else _MOVES):
        values = sampled + values @ _TO_SLOPES * np.clip((nodes - places) / half, -_MAX_MOVE, _MAX_MOVE)
    series = values @ _RULE.to_series.T
    error = np.abs(series[..., _TERMS]) + np.abs(series[..., _TERMS + 1])
    # The ends and the middle tell the size, at a fraction of the cost of all nodes.
    size = np.maximum(np.abs(values[..., 0]), np.abs(values[..., -1])) + np.abs(middle[..., 0])
    rounding = EPSILON * size + np.abs(series[..., 1]) * (grain / half)[:, 0]
    rows = series @ _TO_ROW
    rows[..., :1], rows[..., 1:2] = centre, 1 / half
    rows[..., 2:3] += middle
    return Pieces(owner, low, high, rows, error), (error / (tolerance + 2 * rounding)).max(axis=0)


def fit(
    sample: _Sample,
    owner: Index,
    low: Array,
    high: Array,
    patience: Array,
    max_open: int = 1024,
    unit: float = 1.0,
) -> Pieces:
    """Cover intervals, which are in order of owner.

    At a kink, halving mends one half; in noise, neither. Halving that mends neither goes on only while
    the error is large and the piece wider than its interval's `patience`. No owner has `max_open`
    pieces in hand at once. Places nearer to 0 than `unit` are taken to round as it does.
    """
    done: list[Pieces] = []
    before = np.full(len(owner), np.inf)
    while len(owner):
        pieces, excess = _fit_once(sample, owner, low, high, unit)
        stalled = excess > before / _MIN_GAIN
        if done:
            stalled = np.repeat(stalled[::2] & stalled[1::2], 2)
        again = (excess > 1) & ~(stalled & ((excess < _MAX_STALLED_EXCESS) | (high - low < patience)))
        again &= high - low > _MIN_WIDTH * (unit + np.abs(low))
        again &= np.bincount(owner, again)[owner] < max_open
        done.append(pieces.take(~again) if again.any() else pieces)
        owner, before, patience = (np.repeat(part[again], 2) for part in (owner, excess, patience))
        cuts = np.stack([low, (low + high) / 2, high], axis=1)[again]
        low, high = cuts[:, :2].ravel(), cuts[:, 1:].ravel()
    if len(done) == 1:
        return done[0]
    parts = zip(zip(*done, strict=True), (0, 0, 0, 1, 1), strict=True)
    pieces = Pieces(*(np.concatenate(part, axis=axis) for part, axis in parts))
    return pieces.take(np.lexsort((pieces.low, pieces.owner)))
