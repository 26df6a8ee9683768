"""Advance a distribution by uniformisation: a Poisson number of steps, none of which subtracts."""

import math
from functools import partial

import numpy as np

from relframe._base import Array, run_parallel
from relframe._core.markov.sparse_steps import SLICE, aligned_zeros, pack, poisson, walk
from relframe._numerics.floats import EPSILON, TINY
from relframe._solvers.markov.sparse.flow import product
from relframe._solvers.markov.sparse.projection import Projection, Stretch

# States are sorted by their number of sources within windows, which keeps neighbours near in memory.
_WINDOW = 512
_ENTRIES_WORTH_THREADS = 40_000  # a smaller step is over before threads have met
_WORK_PER_CALL = 5e7  # some tens of milliseconds, after which Ctrl-C gets its turn
_HEADROOM = 2.0**400  # A factor on the iterates, so that they can decay without underflowing.


def steps_for(mean: float, tail: float) -> int:
    """Return a count of Poisson events that is reached with a probability below `tail`."""
    depth = -math.log(tail)
    count = mean + math.sqrt(2 * mean * depth) + depth
    for _ in range(4):  # Newton's method on Chernoff's bound, which it approaches from above.
        slope = math.log(count) - math.log(max(mean, TINY))
        count = max(1.0 + mean, count - (count * slope - count + mean - depth) / slope)
    return math.ceil(count) + 1


class Uniformisation:
    """A projection's matrix of one step, packed for the kernel."""

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        flow, size = projection.flow, -(-len(projection.flow) // SLICE) * SLICE
        sources = np.bincount(flow.rates.indices, minlength=len(flow))
        order = np.argsort(np.arange(len(flow)) // _WINDOW * len(flow) + sources, kind="stable")
        self.position = np.empty(len(flow), dtype=np.int32)
        self.position[order] = np.arange(len(flow))
        self.size = size
        widths = self._packed(sources.astype(float)).reshape(-1, SLICE).max(axis=1).astype(np.int64)
        start = np.concatenate([[0], np.cumsum(widths * SLICE)])
        rates = flow.rates
        source, chance = pack(
            rates.indptr, rates.indices, rates.data, projection.uniformisation_rate, self.position, start
        )
        stay = self._packed((projection.uniformisation_rate - flow.exits) / projection.uniformisation_rate)
        # Nothing leaks from the whole, so its last reading is not taken.
        probes = projection.probes[:-1] if projection.is_whole else projection.probes
        self.matrix = start, source, chance, stay, self._packed(probes)
        self.step_work = int(start[-1]) + 2 * size + 100
        # The parts do not depend on the thread count, and so neither do the sums.
        pairs = math.isqrt(self.step_work // _ENTRIES_WORTH_THREADS)
        work = start + 2 * SLICE * np.arange(len(start))
        self.cuts = SLICE * np.searchsorted(work, np.linspace(0, work[-1], max(1, 2 * pairs) + 1))

    def _packed(self, values: Array) -> Array:
        packed = aligned_zeros(*values.shape[:-1], self.size)
        packed[..., self.position] = values
        return packed

    def advance(self, vector: Array, offsets: Array, allowed: float, *, every_vector: bool) -> Stretch:
        """Return the stretch through these times, neglecting at most `allowed` of the probability."""
        rate = self.projection.uniformisation_rate
        means = rate * offsets
        count = steps_for(means[-1], allowed / 2)
        chances = poisson(means, count + 1)
        weights = np.ascontiguousarray(chances[0 if every_vector else -1 :].T)
        weights = np.where(weights < allowed / (2 * count), 0.0, weights)
        mixtures, iterates = aligned_zeros(weights.shape[1], self.size), aligned_zeros(2, self.size)
        iterates[0, self.position] = _HEADROOM * vector
        readings = self._walk(weights, mixtures, iterates, count)
        readings = np.pad(readings / _HEADROOM, ((0, 0), (0, int(self.projection.is_whole))))
        running = np.cumsum(readings, axis=0) / np.arange(1, count + 1)[:, None]
        # Beyond the last step the chances fall faster than a geometric series.
        absolute = chances[:, -1] / (1 - means / (count + 1))
        kept = slice(-weights.shape[1], None)
        absolute[kept] += np.where(weights.T > 0, 0.0, chances[kept]).sum(axis=1)
        sample, following = iterates[(count - 1) % 2, self.position], iterates[count % 2, self.position]
        return Stretch(
            product(chances[:, :-1], readings),
            product(chances[:, :-1], running),
            mixtures[:, self.position] / _HEADROOM,
            EPSILON * (means + 16),
            absolute,
            sample,
            rate * (following - sample),
            EPSILON * rate,
        )

    def _walk(self, weights: Array, mixtures: Array, iterates: Array, count: int) -> Array:
        effort, parts = self.projection.effort, len(self.cuts) - 1
        readings = np.zeros((parts, count, 1 + len(self.matrix[-1])))
        progress = np.zeros(1 + parts, np.int64)
        arrays = (*self.matrix, weights, mixtures, iterates, self.cuts, progress, readings)
        batch = max(1, int(_WORK_PER_CALL // (self.step_work + mixtures.size)))
        threads = min(effort.request.threads, parts)
        own_parts = [thread * parts // threads for thread in range(threads)]
        for first in range(0, count, batch):
            end = min(first + batch, count)
            run_parallel(partial(walk, *arrays, end), own_parts, threads)
            effort.spend((end - first) * self.step_work)
        return readings.sum(axis=0)
