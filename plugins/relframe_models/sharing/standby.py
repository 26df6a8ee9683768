"""Cold, warm and hot standby."""

from typing import Any

import numpy as np
from pydantic import Field

import relframe as rf
from relframe.fields import Count, Duration, OneOrMany, Probability, UnitLife, require
from relframe.problems import RepairedGroup, SpareSequence, Standby
from relframe_models._checks import check_k


class StandbyGroup(rf.Model):
    """Running units with spares that wait: cold, warm or hot, with a switch that may fail.

    A spare carries its cumulative hazard over when it starts to run (equivalent time). Any lifetime model can
    stand for a distribution in `active`, `units` and `dormant`, such as `series` for competing failure modes.

    Parameters
    ----------
    n : int, optional
        The number of like units, spares included; give it with `active`.
    k : int, default 1
        How many must run. The other n − k wait.
    active : distribution, optional
        The life of a unit that runs from new.
    dormant : distribution or list, optional
        The life of a unit that only waits. Leave it out for cold standby; give `active` again for hot. With
        `units` it may be a list, with a life or None for each unit or for each spare.
    switch : float, default 1
        The probability that a switch-over succeeds.
    repair_time : distribution, optional
        A repaired unit is new. It runs if a position is empty, and otherwise waits as a spare.
    crews : int, default 1
        How many units can be under repair at once. The others wait, in order of failure.
    units : list of distributions, optional
        In place of `n` and `active`: each unit's active life. The first k run, and the others are started in
        their order.
    retry : bool, default False
        Whether a spare that fails to start is lost, and the next one tried at once. Otherwise a failed
        switch-over ends the group's life.
    """

    type = "standby"

    n: Count | None = None
    k: Count = 1
    active: UnitLife | None = None
    dormant: OneOrMany[UnitLife | None] = None
    switch: Probability = 1.0
    repair_time: Duration | None = Field(None, kw_only=True)
    crews: Count = Field(1, kw_only=True)
    units: tuple[UnitLife, ...] | None = Field(None, kw_only=True)
    retry: bool = Field(False, kw_only=True)

    def check(self) -> None:
        if self.units is None:
            require(self.active is not None, "active is missing; give n and active, or units")
            require(self.n is not None, "n is missing; give the number of like units")
            require(
                not isinstance(self.dormant, tuple), "dormant is a list, which needs units; give one life"
            )
        else:
            require(self.active is None, "give either n and active, or units")
            require(len(self.units) > 0, "units is empty; give one life per unit")
        n = self._count()
        require(self.n in (None, n), f"n={self.n}, but units has {n} entries; leave n out")
        check_k(self.k, n)
        if isinstance(self.dormant, tuple):
            require(
                len(self.dormant) in (n, n - self.k),
                f"dormant has {len(self.dormant)} entries, but needs {n}, one per unit, or {n - self.k}, one "
                "per spare",
            )
        require(self.crews == 1 or self.repair_time is not None, "crews needs a repair_time; give one")
        if self.repair_time is not None:
            require(
                self._like_lives() is not None,
                "repair_time needs like units, but those in units or dormant differ; give n and active",
            )
            require(
                not self.retry or self.switch == 1,
                "retry cannot go with repair_time: there, after a failed switch-over, the position waits for "
                "a repaired unit; drop one of them",
            )

    def problem(self) -> Standby | SpareSequence | RepairedGroup:
        n, alike = self._count(), self._like_lives()
        retries = self.retry and n - self.k > 1 and bool(np.any(self.switch < 1))
        if alike is None:
            return SpareSequence(self.k, self.units or (), self._waiting(), self.switch, self.retry)
        active, dormant = alike
        if retries:
            return SpareSequence(self.k, (active,) * n, self._waiting(), self.switch, retry=True)
        if self.repair_time is None:
            return Standby(n, self.k, active, dormant, self.switch)
        return RepairedGroup(
            n,
            self.k,
            life=active,
            repair_time=self.repair_time,
            crews=self.crews,
            standby=True,
            dormant=dormant,
            switch=self.switch,
        )

    def _count(self) -> int:
        return self.n or 0 if self.units is None else len(self.units)

    def _waiting(self) -> tuple[rf.Distribution | None, ...]:
        """Return each spare's dormant life."""
        spares = self._count() - self.k
        if isinstance(self.dormant, tuple):
            return self.dormant[len(self.dormant) - spares :]
        return (self.dormant,) * spares

    def _like_lives(self) -> tuple[rf.Distribution, rf.Distribution | None] | None:
        """Return the active and the dormant life, if all units have the same."""
        active: Any = self.units or (self.active,)
        dormant: Any = (self.dormant,)
        if isinstance(self.dormant, tuple):
            # After a repair any unit may wait, so every entry counts.
            dormant = (self._waiting() if self.repair_time is None else self.dormant) or (None,)
        is_alike = all(life == lives[0] for lives in (active, dormant) for life in lives[1:])
        return (active[0], dormant[0]) if is_alike else None
