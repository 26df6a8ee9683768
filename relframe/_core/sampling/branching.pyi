from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe._base import Array
from relframe._core.lives.life import Lives

ONE_FAILS: int
ALL_FAIL: int
ONE_IS_REPAIRED: int
FAILURES: int
DOWNTIME: int
UPTIME: int
IS_UP: int
SCORES: int
LEVELS_PER_E: int
PART: np.dtype[np.void]
STATE: np.dtype[np.void]
EDGE: np.dtype[np.void]

class CompiledSystem:
    def __init__(self, tables: Any, lives: Lives, point: int) -> None: ...
    def run(
        self,
        cells: Any,
        seeds: NDArray[np.uint64],
        histories: int,
        most: float,
        scores: Array,
        checkpoint: Callable[[], None],
    ) -> Array: ...
