"""Arithmetic over named values. It is parsed and walked, never executed, and all of it is in floats."""

import ast
import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from relframe._base import ModelError, RequirementError, brief, unknown
from relframe.studyfile._dimensions import PLAIN, PURE, Dimension, kind, shared
from relframe.studyfile._units import Units, is_unit

MAX_LENGTH = 2000
MAX_DEPTH = 200
MAX_VALUES = 100_000_000

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)
_TYPESET_SIGNS = str.maketrans({"×": "*", "·": "*", "−": "-", "–": "-", "÷": "/"})
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "expm1", "log", "log10", "log1p", "sin", "cos")},
    **{"abs": np.fabs, "floor": np.floor, "ceil": np.ceil, "round": np.rint},
    **{"min": np.minimum, "max": np.maximum},
}
CONSTANTS = {"pi": math.pi}
_KEEP_THE_UNIT = {np.add, np.subtract, np.negative, np.positive} | {
    FUNCTIONS[name] for name in ("min", "max", "abs", "floor", "ceil", "round")
}


class Expression:
    """A parsed formula, such as ``1.5 * lam``. With `units`, it may hold quantities such as ``8 h``."""

    def __init__(self, text: str, units: Units | None = None) -> None:
        self.text = text
        if len(text) > MAX_LENGTH:
            raise self._error(f"is above the limit of {MAX_LENGTH:,} characters; give its parts names")
        # Python parses stand-ins, so that a parameter may be called `lambda`.
        self._atoms: dict[str, float | str] = {}
        self._quantities: dict[str, Dimension] = {}
        source = " ".join(self._stand_ins(list(_TOKEN.finditer(text.translate(_TYPESET_SIGNS))), units))
        try:
            self._tree = ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._error(
                "is not arithmetic; check its brackets and signs, as in '2 * (a + b)'"
            ) from None
        self.names: list[str] = []
        self.operations = 0
        self._check(self._tree, 0)

    def __getstate__(self) -> dict[str, Any]:
        # Python's syntax trees change with its version, so a pickle holds their text.
        return vars(self) | {"_tree": ast.unparse(self._tree)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(state["_tree"], str):  # The first release pickled the tree itself.
            self._tree = ast.parse(state["_tree"], mode="eval").body

    @property
    def is_name(self) -> bool:
        """Tell whether it is one name and nothing else."""
        return isinstance(self._tree, ast.Name) and bool(self.names)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Return a float or an array, given a number or an array for each of `names`."""
        with np.errstate(all="ignore"):
            return self._value(self._tree, values)

    def dimension(self, of_names: Mapping[str, Dimension]) -> Dimension:
        """Return its power of time, given those of the `names` that have one."""
        if not self._quantities and all(of_names.get(name, PLAIN) == PLAIN for name in self.names):
            return PLAIN
        try:
            return self._dimension(self._tree, {**of_names, "t": Dimension(1)})
        except RequirementError as error:
            raise self._error(str(error)) from None

    def _error(self, cause: str) -> ModelError:
        return ModelError(f"{brief(self.text)} {cause}")

    def _stand_ins(self, tokens: list[re.Match[str]], units: Units | None) -> Iterator[str]:
        words = [token[0].replace("^", "**") for token in tokens]
        place = 0
        while place < len(tokens):
            yield (stand_in := self._stand_in(tokens[place]))
            if units and tokens[place]["number"] and (length := _unit_length(words[place + 1 :][:3], units)):
                self._convert(stand_in, words, place, place + length, units)
                place += length
            place += 1

    def _convert(self, stand_in: str, words: list[str], first: int, last: int, units: Units) -> None:
        """Put the quantity that runs from the `first` word to the `last` in the study's unit."""
        number, unit, quantity = words[first], words[last], " ".join(words[first : last + 1])
        # A letter is as likely a factor whose * was left out.
        if last == first + 1 and units.is_parameter(unit) and (len(unit) == 1 or not is_unit(unit)):
            raise self._error(
                f"is not arithmetic, since {unit} is a parameter; write each product with *, as in "
                f"'{number} * {unit}'" + ", or spell the unit out" * is_unit(unit)
            )
        try:
            self._atoms[stand_in], power = units.convert(float(number), unit, is_per=last > first + 1)
        except RequirementError as error:
            or_define = f"; or define {unit} under [parameters]" * (words[first + 1] == "/")
            raise self._error(f"{error}{or_define}") from None
        self._quantities[stand_in] = Dimension(power)
        before = next((word for word in reversed(words[:first]) if word not in ("+", "-")), "")
        if before in ("/", "**") or words[last + 1 : last + 2] == ["**"]:
            raise self._error(
                f"can be read in two ways; put the quantity in brackets, as in '1 / ({quantity})', or "
                "multiply by one unit, as in '(1 / 8) * 1 h'"
            )

    def _stand_in(self, token: re.Match[str]) -> str:
        if token["other"]:
            raise self._error(f"holds {token[0]!r}; a formula has numbers, names, + - * / ** and brackets")
        if token["sign"]:
            return token[0].replace("^", "**")
        stand_in = f"_{len(self._atoms)}"
        self._atoms[stand_in] = token["name"] or float(token[0])
        return stand_in

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._error(f"is nested more than {MAX_DEPTH} deep; give its parts names")
        if not isinstance(node, ast.Name):
            self.operations += 1
            for operand in self._operation(node)[1]:
                self._check(operand, depth + 1)
        elif isinstance(atom := self._atoms[node.id], str) and atom not in self.names:
            self.names.append(atom)

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(stand_in), operands, []) if isinstance(name := self._atoms[stand_in], str):
                if not (function := FUNCTIONS.get(name.lower())):
                    raise self._error(f"calls an {unknown('function', name, FUNCTIONS)}")
                if len(operands) != function.nin:
                    raise self._error(f"gives {name} {len(operands)} values, but it takes {function.nin}")
                return function, operands
            case ast.Tuple():
                raise self._error("holds a comma; write decimals with a point, and a list without quotes")
        raise self._error("is not arithmetic; write each product with *, as in '2 * (a + b)'")

    def _value(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        if isinstance(node, ast.Name):
            atom = self._atoms[node.id]
            return self._real(atom, values[atom]) if isinstance(atom, str) else atom
        function, operands = self._operation(node)
        return function(*(self._value(operand, values) for operand in operands))

    def _dimension(self, node: ast.expr, of_names: Mapping[Any, Dimension]) -> Dimension:
        if isinstance(node, ast.Name):
            return self._quantities.get(node.id) or of_names.get(self._atoms[node.id], PLAIN)
        function, operands = self._operation(node)
        found = [self._dimension(operand, of_names) for operand in operands]
        if function in _KEEP_THE_UNIT:
            return shared(found)
        if function in (np.multiply, np.divide):
            return found[0].times(found[1].raised(-1 if function is np.divide else 1))
        if function is np.sqrt:
            return found[0].raised(0.5)
        # The logarithm of a time is a lognormal's mu.
        if function not in (np.log, np.log10) and found[-1].is_stated and not found[-1].fits(PURE):
            raise RequirementError(f"has {kind(found[-1].power)} where a pure number goes; check its units")
        if function is np.power:
            atoms = (self._atoms[part.id] for part in ast.walk(operands[1]) if isinstance(part, ast.Name))
            if not any(isinstance(atom, str) for atom in atoms):
                with np.errstate(all="ignore"):
                    return found[0].raised(float(self._value(operands[1], {})))
        return PLAIN

    def _real(self, name: str, value: Any) -> Any:
        if not isinstance(value, xr.DataArray | np.ndarray):
            return float(value)
        if value.dtype.kind not in "fiu":
            raise self._error(
                f"needs numbers, but {name} holds text such as {brief(np.asarray(value).item(0))}"
            )
        return value.astype(float, copy=False)


def _unit_length(after: list[str], units: Units) -> int:
    """Return how many of the words after a number are its unit, as in ``h``, ``per h`` and ``/ h``."""
    first, second, third = [*after, "", "", ""][:3]
    if first == "/":
        return 2 * (is_unit(second) and not units.is_parameter(second) and third != "(")
    if first.lower() == "per" and re.fullmatch(NAME, second):
        return 2
    return int(bool(re.fullmatch(NAME, first)) and second != "(")


def broadcast_size(values: Mapping[str, Any]) -> int:
    """Return how many numbers arithmetic over these values gives."""
    sizes: dict[Hashable, int] = {}
    for value in values.values():
        sizes |= value.sizes if isinstance(value, xr.DataArray) else {}
    return math.prod(sizes.values())


class FunctionOfTime:
    """An expression in ``t``, as a function that can be pickled."""

    def __init__(self, expression: Expression, values: Mapping[str, float]) -> None:
        self.expression = expression
        self.values = dict(values)
        # Results and messages know a function by its name.
        bound = (f"{name}={value}" for name, value in values.items())
        self.__name__ = self.__qualname__ = ", ".join([expression.text, *bound])

    def __call__(self, t: Any, /, **values: Any) -> Any:
        """Return the value at each time, given the values that were not fixed beforehand."""
        return self.expression.evaluate({**self.values, **values, "t": t})

    def __repr__(self) -> str:
        return f"a function of t ({self.expression.text})"
