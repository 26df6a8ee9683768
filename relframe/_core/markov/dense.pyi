from collections.abc import Callable, Sequence
from typing import Any

from relframe._base import Array
from relframe._base.arrays import Index, Mask

OUTPUTS: dict[str, int]

class DenseChain:
    def __init__(self, source: Index, target: Index, down: Mask, start_states: Index) -> None: ...
    def solve(
        self,
        numbers: Sequence[Any] | Array,
        t: Array,
        points: int,
        outputs: dict[str, Array],
        checkpoint: Callable[[], None],
    ) -> bool: ...
    def matrices(
        self,
        numbers: Sequence[Any] | Array,
        duration: Array,
        points: int,
        end: Array,
        mean: Array | None,
        checkpoint: Callable[[], None],
    ) -> bool: ...
