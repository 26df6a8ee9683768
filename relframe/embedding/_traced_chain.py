"""Record how a small chain's rates follow from the parameters, to skip the model on later calls."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from relframe._base import Array, stop_if_halted
from relframe._solvers.markov.dense import kernel_of
from relframe.embedding._inputs import Inputs
from relframe.problems import Chain, problem_of


class _Tape:
    """Straight-line arithmetic. Its slots hold the inputs, then constants and results as they arose."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.later_slots: list[Any] = []
        self.steps: list[tuple[int, Callable[[Any, Any], Any], int, int]] = []

    def slot_of(self, value: Any) -> int:
        if isinstance(value, _Symbol):
            return value.slot
        self.later_slots.append(float(value))
        return self.inputs + len(self.later_slots) - 1

    def record(self, operation: Callable[[Any, Any], Any], left: Any, right: Any) -> "_Symbol":
        operands = self.slot_of(left), self.slot_of(right)
        self.steps.append((self.slot_of(0.0), operation, *operands))
        return _Symbol(self, self.steps[-1][0])


def _both_ways(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return (
        lambda self, other: self.tape.record(operation, self, other),
        lambda self, other: self.tape.record(operation, other, self),
    )


class _Symbol:
    """A number of unknown value. Anything but arithmetic fails, so no branch can depend on it unseen."""

    __array_ufunc__ = None

    def __init__(self, tape: _Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)

    def _unknown(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("the value is not known yet")

    __bool__ = __eq__ = __ne__ = __array__ = _unknown


class TracedChain:
    """A chain whose rates are arithmetic in the inputs. Building it raises for any other model."""

    def __init__(self, inputs: Inputs) -> None:
        tape = _Tape(len(inputs.paths))
        chain = problem_of(inputs.bind(_Symbol(tape, slot) for slot in range(tape.inputs)))
        if not isinstance(chain, Chain) or chain.start != 0:
            raise TypeError("not a chain that starts at 0")
        self._kernel = kernel_of(chain)
        self._results = [tape.slot_of(number) for number in (*chain.rates, *chain.initial.values())]
        self._tape = tape

    def solve(self, columns: Sequence[Any], t: Array, points: int, outputs: dict[str, Array]) -> bool:
        """Fill the outputs, or return False if a rate is bad, which the model itself then explains."""
        slots = [*columns, *self._tape.later_slots]
        try:
            for result, operation, left, right in self._tape.steps:
                slots[result] = operation(slots[left], slots[right])
        except ZeroDivisionError:
            return False
        return self._kernel.solve([slots[slot] for slot in self._results], t, points, outputs, stop_if_halted)
