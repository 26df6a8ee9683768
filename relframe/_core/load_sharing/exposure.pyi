from collections.abc import Callable
from typing import Any

from relframe._base import Array, Index
from relframe._core.lives.life import Lives

NODES: tuple[int, int]

class Walks:
    lives: Lives
    def __init__(
        self,
        lattice: Any,
        lives: Lives,
        time_factors: Array,
        dead: Array,
        rules: Array,
        *,
        by_age: bool,
        max_terms: int,
    ) -> None: ...
    def solve(
        self,
        goal: dict[str, Any],
        first: int,
        end: int,
        starts: Index,
        t: Array,
        answers: Array,
        checkpoint: Callable[[], None],
        means: Array | None = None,
    ) -> None: ...
