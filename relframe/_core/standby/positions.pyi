from collections.abc import Callable, Sequence
from typing import Any

from relframe._base import Array, Index
from relframe._core.lives.life import Lives

FIT_NODES: int
RULE_NODES: int

class Positions:
    lives: Lives
    def __init__(
        self, counts: Sequence[int], lives: Lives, starts: Array, rules: Array, *, retry: bool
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
    ) -> None: ...
