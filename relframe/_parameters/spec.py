"""The base of models and distributions: immutable, validated parameters."""

import builtins
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from relframe._base import (
    MAX_NESTING,
    ModelError,
    PointError,
    RequirementError,
    SweepError,
    about,
    brief,
    unknown,
)
from relframe._parameters.axes import joint_axes, variants
from relframe._parameters.chunk import is_column
from relframe._parameters.formula import with_formulas_evaluated
from relframe._parameters.numbers import MANY, ONE, is_lazy, read_only
from relframe._parameters.record import as_plain_data
from relframe._parameters.tree import Path, children, field_names, leaves, path_text, same, substitute

if TYPE_CHECKING:
    from relframe._parameters.alternatives import Alternatives

_TOO_DEEP = f"models are nested more than {MAX_NESTING} deep; flatten the inner ones"


class Spec(BaseModel):
    """Named parameters, validated once and never changed."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True, protected_namespaces=()
    )

    type: ClassVar[str] = ""
    _alternatives: ClassVar["builtins.type[Alternatives] | None"] = None

    def __init__(self, /, *args: Any, **parameters: Any) -> None:
        label = type_name(self)
        names = field_names(builtins.type(self))
        # A parameter that a release adds is keyword-only, so that a subclass's own keep their places.
        fields = builtins.type(self).model_fields if args else {}
        in_order = [name for name, field in fields.items() if not field.kw_only]
        if len(args) > len(in_order) or parameters.keys() & in_order[: len(args)]:
            raise ModelError(f"{label}: too many values; its parameters are {', '.join(names)}")
        parameters = dict(zip(in_order, args, strict=False)) | parameters
        sources: dict[str, str] = {}
        if others := [name for name in parameters if name not in names]:
            for name in others:
                if name not in (known := keywords(builtins.type(self))):
                    raise ModelError(f"{label}: {unknown('parameter', name, known)}")
            assert self._alternatives
            parameters, sources = self._alternatives.resolve(builtins.type(self), parameters)
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            note = _about_alternatives(error, builtins.type(self), sources)
            message, cause = f"{label}: {_explain(error)}{note}", root_cause(error)
            raise (
                PointError(message, cause.point) if isinstance(cause, PointError) else ModelError(message)
            ) from None
        except RecursionError:
            raise ModelError(_TOO_DEEP) from None

    def check(self) -> None:
        """Refuse parameters that do not fit together; override it, and use ``fields.require``.

        Real numbers may be sweeps here. Whole numbers and choices are always single values.
        """

    @field_validator("*", mode="wrap")
    @classmethod
    def _validate_field(cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        # Only the first fault is reported, and a later parameter may be a list of millions.
        if len(info.data) < field_names(cls).index(info.field_name):
            raise ValueError("follows a parameter that was refused")
        return cls._admit_sweeps(value, validate)

    @classmethod
    def _admit_sweeps(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Let any parameter be swept, by validating the sweep's values where its type knows no sweeps."""
        if not isinstance(value, xr.DataArray):
            try:
                return validate(value)
            except ValidationError as error:
                if is_column(value) and not _is_about_a_place(error) and _are_real(value, validate):
                    return value.astype(float)
                if (evaluated := with_formulas_evaluated(value, error)) is value:
                    raise
            return cls._admit_sweeps(evaluated, validate)
        if not value.size:
            raise RequirementError("is an empty sweep; give it at least one value")
        if not value.ndim:
            return validate(value.values.item())
        try:
            if isinstance(accepted := validate(value), xr.DataArray):
                return accepted
        except ValidationError as error:
            if _is_about_a_place(error):
                raise
        return _validate_each(value.compute() if is_lazy(value) else value, validate)

    @model_validator(mode="after")
    def _check_every_variant(self) -> Self:
        if "_checked" in self.__dict__:  # pydantic calls this again for an instance given as a parameter
            return self
        if self._contents.depth > MAX_NESTING:
            raise ModelError(_TOO_DEEP)
        joint_axes(sweeps_of(self))
        for variant in variants(sweeps_of(self)):
            substitute(self, variant).check()
        self.__dict__["_checked"] = True
        return self

    @cached_property
    def _contents(self) -> "_Contents":
        sweeps: dict[Path, xr.DataArray] = {}
        classes: dict[builtins.type[Spec], None] = {builtins.type(self): None}
        depth = 0

        def visit(node: Any, path: Path) -> None:
            nonlocal depth
            for key, child in children(node) or ():
                if isinstance(child, float | str | int):
                    continue
                if isinstance(child, xr.DataArray):
                    sweeps[(*path, key)] = child
                elif isinstance(child, Spec):
                    inner = child._contents
                    sweeps.update({(*path, key, *below): sweep for below, sweep in inner.sweeps.items()})
                    classes.update(inner.classes)
                    depth = max(depth, inner.depth)
                else:
                    visit(child, (*path, key))

        visit(self, ())
        return _Contents(sweeps, classes, depth + 1)

    @cached_property
    def _json(self) -> str:
        return json.dumps(as_plain_data(self))

    def __getstate__(self) -> dict[str, Any]:
        # Without what is cached beside the parameters.
        return {**super().__getstate__(), "__dict__": dict(children(self) or ())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # A pickle may be older than some of the parameters.
        for name in field_names(builtins.type(self)):
            if name not in self.__dict__:
                self.__dict__[name] = (
                    builtins.type(self).model_fields[name].get_default(call_default_factory=True)
                )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return the model with the parameters in `update` changed, and validated. `deep` has no effect."""
        changes, replaces = dict(update or {}), _replacements(builtins.type(self))
        replaced = {replaces.get(name) for name, value in changes.items() if value is not None}
        given = {name: getattr(self, name) for name in self.model_fields_set - replaced}
        return builtins.type(self)(**given | changes)

    def __eq__(self, other: object) -> bool:
        if builtins.type(self) is not builtins.type(other):
            return NotImplemented
        return same(self, other)

    def __hash__(self) -> int:
        return hash(frozenset(leaf for leaf in leaves(self) if isinstance(leaf[1], float | int | str)))

    def __repr_args__(self) -> Any:
        return [(name, value) for name, value in children(self) or () if name in self.model_fields_set]

    def __str__(self) -> str:
        return repr(self)


class _Contents(NamedTuple):
    sweeps: dict[Path, xr.DataArray]
    classes: dict[type[Spec], None]
    depth: int


def type_name(spec: Spec | builtins.type[Spec]) -> str:
    """Return the registered name, or the class's for one that has none."""
    return spec.type or (spec if isinstance(spec, type) else type(spec)).__name__


def keywords(cls: type[Spec]) -> tuple[str, ...]:
    """Return the names of a class's parameters, and then of the alternatives to them."""
    return (*field_names(cls), *_replacements(cls))


def _replacements(cls: type[Spec]) -> dict[str, str]:
    """Return the parameter that each alternative replaces. A subclass's own parameter is none."""
    replaces = cls._alternatives.replaces if cls._alternatives else {}
    return {keyword: name for keyword, name in replaces.items() if keyword not in field_names(cls)}


def sweeps_of(spec: Spec) -> Mapping[Path, xr.DataArray]:
    """Return every swept parameter, at any depth."""
    return spec._contents.sweeps


def model_json(spec: Spec) -> str:
    """Return the parameters. Without sweeps or functions, ``rf.model(**json.loads(...))`` rebuilds it."""
    return spec._json


def models_in(spec: Spec) -> Iterable[type[Spec]]:
    """Return the classes of a model and of its parts."""
    return spec._contents.classes


def root_cause(error: BaseException) -> BaseException:
    """Return what a validator raised, at any depth, to make a model refuse its parameters."""
    refusal = error if isinstance(error, ValidationError) else error.__context__
    inner = refusal.errors()[0].get("ctx", {}).get("error") if isinstance(refusal, ValidationError) else None
    return root_cause(inner) if isinstance(inner, BaseException) else error


def _is_about_a_place(error: ValidationError) -> bool:
    return isinstance(root_cause(error), SweepError | PointError)


def _are_real(values: np.ndarray, validate: ValidatorFunctionWrapHandler) -> bool:
    """Validate numbers by their extremes, and tell whether they are taken as real ones."""
    ends = [validate(end.item()) for end in (values.min(), values.max())]
    return all(isinstance(end, float) for end in ends)


def _validate_each(sweep: xr.DataArray, validate: ValidatorFunctionWrapHandler) -> xr.DataArray:
    values = sweep.values
    if values.dtype.kind in "fiu" and _are_real(values, validate):
        return read_only(sweep, np.float64)
    distinct, inverse = np.unique(values, return_inverse=True)
    accepted = [validate(value) for value in distinct.tolist()]
    if not all(isinstance(value, int | str) for value in accepted):
        raise RequirementError("cannot be swept as a whole; sweep the numbers inside it")
    validated = np.array(accepted)[inverse].reshape(values.shape)
    return read_only(sweep.copy(deep=False, data=validated), validated.dtype)


def _about_alternatives(error: ValidationError, cls: type[Spec], sources: Mapping[str, str]) -> str:
    """Name the keyword that a refused parameter came from, or those that could replace a missing one."""
    finding = error.errors()[0]
    name = str(next(iter(finding["loc"]), ""))
    if name in sources:
        return f"; it is computed from {sources[name]}, so check that"
    others = [keyword for keyword, replaced in _replacements(cls).items() if replaced == name]
    return f", or give {' or '.join(others)}" if others and finding["type"] == "missing" else ""


def _explain(error: ValidationError) -> str:
    """Word the first of pydantic's findings as a sentence about the user's parameter."""
    finding = error.errors()[0]
    place = path_text(tuple(key for key in finding["loc"] if key not in (ONE, MANY)))
    if finding["type"] == "missing":
        return f"{place} is missing; give it a value"
    if finding["type"] == "value_error":
        return about(place, finding["ctx"]["error"])
    if finding["type"] == "literal_error":
        choices = [
            choice.strip("'") for choice in finding["ctx"]["expected"].replace(" or ", ", ").split(", ")
        ]
        return unknown(place, finding["input"], choices)
    if finding["type"] == "too_short" and not finding["input"]:
        return f"{place} is empty; give it at least one entry"
    wanted = finding["msg"].replace("Input should", "must").replace("a valid tuple", "a list")
    wanted = wanted.replace("Tuple should", "must").replace(" after validation", "")
    return f"{place} {wanted}, but is {brief(finding['input'])}"
