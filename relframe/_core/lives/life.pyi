from collections.abc import Sequence
from typing import Any

from relframe._base import Array, Index, Number

ROW: int
FUNCTIONS: tuple[str, ...]

class Lives:
    count: int
    size: int
    def __init__(self, numbers: Array, tables: Sequence[Any]) -> None: ...
    def error(self, cumulative_hazard: Array, points: Index | None = None) -> Number: ...
    def evaluate(self, name: str, index: int, x: Array) -> Array: ...

def invert_rows(rows: Array, values: Array) -> Array: ...
