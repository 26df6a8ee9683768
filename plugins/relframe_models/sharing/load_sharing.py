"""Load sharing among ageing units."""

from typing import Literal

import relframe as rf
from relframe.fields import Count, Life, OneOrMany, Positive, Real, UnitLife, require
from relframe.problems import LoadSharing
from relframe_models._checks import check_k, check_length


class LoadSharingGroup(rf.Model):
    """Ageing units whose survivors take over the load (Yang and Lin, for any number of units).

    Parameters
    ----------
    n : int, optional
        The number of like units; give it with `life`.
    k : int, default 1
        How many must work.
    life : distribution or list of distributions, optional
        A unit's life: a list of n − k + 1, by number failed; or one, with `exponent`. Any lifetime model
        can stand for a distribution.
    units : list, optional
        For unlike units: one `life` each.
    exponent : float, optional
        A unit with one life ages (load / its initial load) ** exponent times as fast. At 0 the units are
        independent.
    shares : list of float, optional
        The units' weights in the division of the load; equal by default.
    rule : {"equivalent_time", "calendar_time", "continuous_hazard"}
        What a survivor carries over to its new life: its cumulative hazard (the default), its true age,
        or its hazard rate.
    common : distribution, optional
        The time to a shock that fails the whole group.
    """

    type = "load_sharing"

    n: Count | None = None
    k: Count = 1
    life: OneOrMany[UnitLife] | None = None
    units: tuple[OneOrMany[UnitLife], ...] | None = None
    exponent: Real | None = None
    shares: tuple[Positive, ...] | None = None
    rule: Literal["equivalent_time", "calendar_time", "continuous_hazard"] = "equivalent_time"
    common: Life | None = None

    def check(self) -> None:
        require((self.life is None) != (self.units is None), "give either n and life, or units")
        require(self.units is not None or self.n is not None, "n is missing; give the number of like units")
        n = self._count()
        require(n > 0, "units is empty; give one life per unit")
        require(self.n in (None, n), f"n={self.n}, but units has {n} entries; leave n out")
        check_k(self.k, n)
        check_length("shares", self.shares, n, "one weight per unit")
        lives: dict[str, object] = {f"units[{unit}]": life for unit, life in enumerate(self.units or ())}
        lives = lives or {"life": self.life}
        for name, life in lives.items():
            check_length(name, life, n - self.k + 1, f"one distribution per number failed, 0 to {n - self.k}")
        single = [name for name, life in lives.items() if not isinstance(life, tuple)]
        if single and n > self.k:
            message = (
                "is one distribution, so give exponent (0 for no load effect), or a list by number failed"
            )
            require(self.exponent is not None, f"{single[0]} {message}")
        if not single:
            unused = self.exponent is None and self.shares is None
            require(
                unused, "exponent and shares act on a single distribution, not on a list of lives; drop them"
            )

    def problem(self) -> LoadSharing:
        rows = [
            life if isinstance(life, tuple) else (life,)
            for life in self.units or [self.life]
            if life is not None
        ]
        exponent = 0.0 if self.exponent is None else self.exponent
        return LoadSharing(self._count(), self.k, rows, exponent, self.shares, self.rule, self.common)

    def _count(self) -> int:
        return self.n or 0 if self.units is None else len(self.units)
