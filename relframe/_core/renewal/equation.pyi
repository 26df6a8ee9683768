from collections.abc import Callable, Sequence
from typing import Any

from relframe._base import Array, Index

UP: int
DOWN: int
FLOW: int
VALUE: int
INTEGRAL: int
SLOPE: int
TERMS: int
GAUSS: int

class CompiledEquation:
    def __init__(
        self,
        given: Any,
        outputs: Sequence[tuple[int, int]],
        size: int,
        rules: Sequence[Array],
        checkpoint: Callable[[], None],
    ) -> None: ...
    def real_transforms(self, points: Index, s: Array) -> Array: ...
    def improve(
        self,
        points: Index,
        t: Array,
        found: Array,
        rtol: float,
        work: float,
        terms: int = 0,
        tolerance: float = 0,
        floors: Array | None = None,
    ) -> None: ...
