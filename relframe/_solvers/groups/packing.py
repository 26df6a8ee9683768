"""Hand any distributions to the compiled kernels: Weibull ones by formula, the others as tables."""

from collections.abc import Sequence

import numpy as np

from relframe._base import Number
from relframe._core.lives.life import Lives
from relframe._solvers.groups.life_tables import LifeTable, table_of
from relframe.distributions import Distribution, Exponential, LinearHazard, Weibull
from relframe.distributions.base import unwrapped


def _as_weibull(life: Distribution) -> tuple[Number, Number, Number] | None:
    """Return the shape, 1 / scale and the location. A subclass may be another law, so it does not count."""
    if type(life) is Weibull:
        return life.shape, 1 / life.scale, life.location
    if type(life) is Exponential:
        return 1.0, life.rate, 0.0
    if type(life) is LinearHazard:
        return 2.0, np.sqrt(life.slope / 2), 0.0
    return None


@np.errstate(all="ignore")
def pack_lives(lives: Sequence[Distribution], size: int) -> Lives:
    """Pack lives whose parameters are floats or arrays (size,)."""
    numbers = np.empty((len(lives), 4, size))
    location, factor, speed, shape = numbers.swapaxes(0, 1)
    tables: list[LifeTable | None] = []
    made: dict[int, LifeTable] = {}
    for index, wrapped in enumerate(lives):
        life, clock, factor[index] = unwrapped(wrapped)
        if weibull := _as_weibull(life):
            shape[index], rate, start = weibull
            tables.append(None)
        else:
            table = made[id(life)] = made.get(id(life)) or table_of(life)
            shape[index], rate, start = 1.0, table.rate, table.location
            tables.append(table)
        speed[index], location[index] = clock * rate, np.divide(start, clock)
    never = (speed == 0) | (factor == 0)
    location[never], factor[never], speed[never] = 0.0, 0.0, 1.0
    np.log(numbers[:, 1:3], out=numbers[:, 1:3])
    return Lives(numbers, tables)
