from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relframe._base import Array
from relframe._core.lives.life import Lives

KEYS: int
RULES: tuple[str, ...]

def draw(points: NDArray[np.uint32], keys: NDArray[np.uint32]) -> Array: ...

class Stage:
    def __init__(self, lives: Lives, point: int, life: ArrayLike, speed: ArrayLike) -> None: ...

class Paths:
    left: Array
    clock: Array
    log_weight: Array
    def __init__(self, thresholds: Array, rule: str) -> None: ...
    def enter(self, stage: Stage) -> None: ...
    def advance(self, tilt: Array, moving: Array, exposure: Array | None = None) -> Array: ...
    def finish(
        self,
        t: Array,
        replicates: int,
        upper: bool,
        shift: float,
        negligible: float,
        checkpoint: Callable[[], None],
    ) -> Array: ...
