"""Measures over time, from passes that leave out less and less until each value is good enough."""

import itertools
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from relframe._base import RATES, Array, Mask, WithError
from relframe._numerics.curves import curve_errors, curves_from_hazards
from relframe._numerics.floats import MIN_PROBABILITY, cumulative_from
from relframe._solvers.markov.sparse.flow import Effort, Flow
from relframe._solvers.markov.sparse.march import March, Track
from relframe._solvers.shares import for_pass

# The least that a pass may leave out: nothing to the smallest probability that is promised.
_MIN_FLOOR = 1e-20 * MIN_PROBABILITY
# First guesses at what may be left out, in units of rtol, which suit a system of ordinary reliability.
_FIRST_FLOOR, _FIRST_FLOOR_OF_RATES = 3e-4, 1e-7


class _Reading(NamedTuple):
    """A measure at each time. Its relative error is `relative`, plus the lost probability over `scale`."""

    value: Array
    relative: Array
    scale: Array


def life_curves(
    flow: Flow, failed: float, names: Collection[str], times: Array, effort: Effort
) -> dict[str, WithError]:
    """Return curves of the time until the flow leaves, where a share has `failed` at the start."""
    alive, fastest = flow.initial.sum(), flow.loss.max(initial=0)
    log_alive = -cumulative_from(np.log(alive), failed)
    if not fastest:
        zeros = np.zeros(len(times))
        values = curves_from_hazards(zeros - log_alive, zeros if alive else zeros + np.inf, names)
        return {name: (value, zeros) for name, value in values.items()}

    def measure(track: Track) -> dict[str, _Reading]:
        lost = failed + alive * track.integral
        is_early = lost < 0.5
        cumulative = cumulative_from(log_alive + track.log_mass, lost)
        hazard, kept = track.means[:, 0], np.exp(-cumulative)
        values = curves_from_hazards(cumulative, hazard, names)
        # The track's relative error is that of the smaller of the two probabilities.
        error = track.relative * np.where(is_early, lost / kept, 1.0)
        errors = curve_errors(cumulative, error, hazard=2 * track.relative, density=track.relative + error)
        risk = np.maximum(hazard / fastest, MIN_PROBABILITY)
        scales = {
            "reliability": np.maximum(kept, MIN_PROBABILITY),
            "unreliability": np.maximum(-np.expm1(-cumulative), MIN_PROBABILITY),
            "cumulative_hazard": kept * np.maximum(cumulative, MIN_PROBABILITY),
            "pdf": np.maximum(kept * risk, MIN_PROBABILITY),
            "hazard": kept * risk / (1 + risk),
        }
        return {name: _Reading(values[name], errors[name], scales[name]) for name in names}

    far_tail = "hazard" in names or "cumulative_hazard" in names

    def march(times: Array, floor: float) -> Track:
        return March(flow, flow.loss[None], times, floor, effort, every_vector=False).run(far_tail=far_tail)

    first_floor = _FIRST_FLOOR_OF_RATES if RATES.intersection(names) else _FIRST_FLOOR
    return _refine(march, measure, times, first_floor, effort)


def repair_curves(
    flow: Flow, down: Mask, names: Collection[str], times: Array, effort: Effort
) -> dict[str, WithError]:
    """Return measures of a flow that loses nothing. `down` covers the whole chain."""
    is_down = down[flow.states]
    probes = {"unavailability": is_down.astype(float)}
    if "availability" in names:
        probes["availability"] = (~is_down).astype(float)
    if "failure_frequency" in names:
        probes["failure_frequency"] = np.where(is_down, 0.0, flow.rate_into(is_down))

    def measure(track: Track) -> dict[str, _Reading]:
        values = dict(zip(probes, track.means.T, strict=True), mean_unavailability=track.average)
        readings = {}
        for name, value in values.items():
            most = probes.get(name, probes["unavailability"]).max()
            scale = np.maximum(value / most, MIN_PROBABILITY) / 2 if most else np.full(len(value), np.inf)
            readings[name] = _Reading(np.minimum(value, most), 2 * track.relative, scale)
        if "state_probability" in names:
            everywhere = np.zeros((len(down), len(track.vectors)))
            everywhere[flow.states] = track.vectors.T
            scale = np.maximum(track.vectors.min(axis=1), MIN_PROBABILITY) / 2
            readings["state_probability"] = _Reading(everywhere, 2 * track.relative, scale)
        return {name: readings[name] for name in names}

    def march(times: Array, floor: float) -> Track:
        matrix, every_vector = np.array(list(probes.values())), "state_probability" in names
        return March(flow, matrix, times, floor, effort, every_vector=every_vector).run(far_tail=False)

    return _refine(march, measure, times, _FIRST_FLOOR_OF_RATES, effort)


def _refine(
    march: Callable[[Array, float], Track],
    measure: Callable[[Track], dict[str, _Reading]],
    times: Array,
    first_floor: float,
    effort: Effort,
) -> dict[str, WithError]:
    """Repeat the pass with a lower floor for the times that need it, and keep each time's best result."""
    request, rtol = effort.request, effort.request.rtol
    floor = max(rtol, 1e-16) * first_floor
    pending = np.arange(len(times))
    best: dict[str, WithError] = {}
    for number in itertools.count():
        effort.request = for_pass(request, number)
        track = march(times[pending], floor)
        wanted = np.full(len(pending), np.inf)
        for name, (value, relative, scale) in measure(track).items():
            omitted = np.where(track.absolute == 0, 0.0, track.absolute / scale)
            wanted = np.where(omitted > rtol / 2, np.minimum(wanted, rtol / 4 * scale), wanted)
            error = np.nan_to_num(relative + omitted, nan=np.inf, posinf=np.inf)
            values, errors = best.setdefault(name, (value, error))
            if floor == _MIN_FLOOR and value.ndim == 1:
                # No float bounds the loss once reliability underflows, so the pass before has to stand in.
                change = np.abs(value - values[pending]) / np.maximum(value, 1e-308)
                error = np.fmin(error, relative + change)
            is_better = (error <= errors[pending]) & ~np.isnan(track.log_mass)
            values[..., pending[is_better]] = value[..., is_better]
            errors[pending[is_better]] = error[is_better]
        pending = pending[wanted < np.inf]
        if not len(pending) or floor == _MIN_FLOOR or effort.left <= 0:
            break
        # A value far below the floor says little about the one that will be found.
        floor = max(min(wanted.min(), floor / 16), floor**3, _MIN_FLOOR)
    return best
