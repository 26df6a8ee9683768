"""Share out a call's stretch of the progress bar among the parts of its work.

A derived request has no stretch, so a nested call cannot move the bar unless it is given one here.
Without a bar, these return the request that they were given.
"""

from collections.abc import Iterator
from typing import Any

from relframe._solvers.method import Request, changed

_LEFT_FOR_RETRIES = 0.25  # Most calls need one pass, and the number of further ones is not known.


def portion(request: Request, first: float, last: float) -> Request:
    """Return the request for the work between two fractions of the whole."""
    if (move := request._progress) is None:
        return request
    return changed(request, _progress=lambda done: move(first + (last - first) * min(done, 1.0)))


def portions(request: Request, count: int) -> Iterator[Request]:
    """Yield the requests for so many like parts, each once the one before it is finished."""
    for number in range(count):
        request.checkpoint(number / count)
        yield portion(request, number / count, (number + 1) / count)


def for_pass(request: Request, number: int) -> Request:
    """Return the request for a pass, counted from 0, that may have to be repeated."""
    return portion(request, 1 - _LEFT_FOR_RETRIES**number, 1 - _LEFT_FOR_RETRIES ** (number + 1))


def unshown(request: Request) -> Request:
    """Return the request for work whose fractions say nothing of the whole."""
    return request if request._progress is None else changed(request, _progress=None)


def in_place_of(request: Request, **changes: Any) -> Request:
    """Derive a request that does all the work of this one, and so takes over its stretch."""
    return request.derive(_progress=request._progress, **changes)
