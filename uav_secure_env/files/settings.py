"""The base of every validated settings model, and the number types they share."""

import os
import pickle
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic_core import PydanticCustomError

from uav_secure_env.errors import InputError
from uav_secure_env.errors import unknown as unknown  # The first release had it here.
from uav_secure_env.files.reading import PathLike, read_document, unique_keys
from uav_secure_env.files.stamps import version_number
from uav_secure_env.files.vocabulary import unknown_field


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"expected a number, not the boolean {str(value).lower()}")
    if isinstance(value, str):
        if "," in value:
            raise ValueError(f"the comma in {value!r} is ambiguous; write a decimal point and no grouping")
        return value.strip().replace("\N{MINUS SIGN}", "-")
    return value


Number = Annotated[float, BeforeValidator(_plain_number)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]
Point = tuple[Coordinate, Coordinate]
Decibels = Annotated[Number, Field(ge=-300, le=300)]


def _explain(error: ValidationError) -> str:
    causes = []
    for item in error.errors():
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in item["loc"])
        if item["type"] == "value_error":
            cause = item["msg"].removeprefix("Value error, ")
        elif item["type"] == "missing":
            cause = "is missing"
        elif item["type"] == "frozen_instance":
            cause = "cannot be changed in place; replace() gives a changed copy"
        else:
            wording = item["msg"].replace("Input should", "should").replace("a valid tuple", "a list")
            cause = f"{wording} (got {str(item['input'])[:60]})"
        causes.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    return "; ".join(causes[:4])


class SettingsError(InputError, ValidationError):
    """Invalid settings. It is pydantic's `ValidationError` too, with the same `errors()`."""

    @classmethod
    def of(cls, title: str, errors: list[Any]) -> Self:
        """From the `title` and the `errors()` of pydantic's."""
        for at, item in enumerate(errors := list(errors)):
            if "url" not in item:  # Only the types that have a page can be made again from their names.
                errors[at] = {**item, "type": PydanticCustomError(item["type"], item["msg"])}
        return cls.from_exception_data(title, errors)

    def __str__(self) -> str:
        return f"{self.title.lower()}: {_explain(self)}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        errors = [{**item, "input": _picklable(item["input"])} for item in self.errors()]
        return self.of, (self.title, errors), vars(self)


def _picklable(value: Any) -> Any:
    """A value, or its text if it cannot go to another process, as a lambda cannot."""
    try:
        pickle.dumps(value)
    except Exception:  # A user's object can raise anything.
        return str(value)
    return value


def _with_our_error(method: Callable[..., Any]) -> Callable[..., Any]:
    """One of `BaseModel`'s methods, raising `SettingsError`.

    `wraps` also copies the mark by which pydantic knows its own `__init__`. Without it, pydantic would
    validate through ours, and lose the context.
    """

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except ValidationError as error:
            raise SettingsError.of(error.title, error.errors()) from None

    return checked


def overlaid(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`fields` with `changes` in place of those of the same name, in whatever case or kind of coordinates."""

    def name(key: object) -> str:
        return _tidy(key).replace("_latlon", "_m")

    changed = set(map(name, changes))
    changed |= {"bob_m"} if "bobs_m" in changed else set()
    return {key: value for key, value in fields.items() if name(key) not in changed} | dict(changes)


def _tidy(key: object) -> str:
    return str(key).strip().lower()


class Settings(BaseModel):
    """A frozen model whose keys may come in any case and whose unknown keys are errors.

    An optional `version` key names the format, so that a later release can migrate a file.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    FORMAT_VERSION: ClassVar[int] = 1
    SHORTHANDS: ClassVar[tuple[str, ...]] = ()
    """Keys that may be given but are not kept, such as the name of a file to read."""

    if not TYPE_CHECKING:  # The signatures stay pydantic's.
        __init__ = _with_our_error(BaseModel.__init__)
        __setattr__ = _with_our_error(BaseModel.__setattr__)
        model_validate = classmethod(_with_our_error(BaseModel.model_validate.__func__))
        model_validate_json = classmethod(_with_our_error(BaseModel.model_validate_json.__func__))
        model_validate_strings = classmethod(_with_our_error(BaseModel.model_validate_strings.__func__))

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = unique_keys((_tidy(key), value) for key, value in given.items())
        version = fields.pop("version", cls.FORMAT_VERSION)
        if version_number(version) not in range(1, cls.FORMAT_VERSION + 1):
            raise ValueError(
                f"version: this release reads up to version {cls.FORMAT_VERSION}, not {version!r}"
            )
        for key in fields:
            if key not in cls.model_fields and key not in cls.SHORTHANDS:
                raise ValueError(unknown_field(key, [*cls.model_fields, *cls.SHORTHANDS]))
        return cls._expand(fields, (info.context or {}).get("folder"))

    @classmethod
    def _expand(cls, fields: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        """Turn `SHORTHANDS` into fields. `folder` is that of the file being read, if there is one."""
        return fields

    @classmethod
    def parse(cls, fields: Any, source: object = None, *, folder: Path | None = None) -> Self:
        """Validate an instance or a mapping. Raises `InputError`, naming `source` and the field.

        Files that it names are looked for beside `source` if that is a file, and otherwise in `folder`.
        """
        try:
            # `model_copy` skips validation, so instances are checked again too.
            given = dict(fields) if isinstance(fields, cls) else fields
            is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)  # noqa: PTH113
            return cls.model_validate(
                given, context={"folder": Path(str(source)).parent if is_file else folder}
            )
        except SettingsError as error:
            if not source:
                raise
            # Within another model's validator, pydantic would unpack a `SettingsError` and lose the source.
            raise InputError(f"{source}: {_explain(error)}") from None

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read a TOML or JSON file."""
        return cls.parse(read_document(path), path)

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.updated(changes)

    def unchecked(self, changes: dict[str, Any]) -> Self:
        """`replace` for values that are valid by construction. It is faster than `model_copy`."""
        copy = object.__new__(type(self))
        for name, value in (
            ("__dict__", self.__dict__ | changes),
            ("__pydantic_fields_set__", set(changes)),
            ("__pydantic_extra__", None),
            ("__pydantic_private__", None),
        ):
            object.__setattr__(copy, name, value)
        return copy

    def updated(self, given: "SettingsLike") -> Self:
        """Another instance in place of this one, or this one with the fields of a mapping or a file."""
        if isinstance(given, str | os.PathLike):
            return self.parse(overlaid(dict(self), read_document(given)), given)
        if isinstance(given, Mapping):
            return self.parse(overlaid(dict(self), given))
        return self if given is None else self.parse(given)


class Extended(Settings):
    """Settings that have gained fields. Without those they are stored, digested and unpickled as before."""

    LATER_FIELDS: ClassVar[Mapping[str, Any]] = {}
    """Each with the value that leaves everything as it was."""

    @model_serializer(mode="wrap")
    def _without_unused_fields(self, serialise: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        unused = {name for name, usual in self.LATER_FIELDS.items() if vars(self)[name] == usual}
        return {name: value for name, value in serialise(self).items() if name not in unused}

    def __setstate__(self, state: dict[str, Any]) -> None:
        missing = {name: usual for name, usual in self.LATER_FIELDS.items() if name not in state["__dict__"]}
        super().__setstate__(state | {"__dict__": state["__dict__"] | missing})


SettingsLike = Settings | Mapping[str, Any] | PathLike | None


def as_data(value: Any) -> Any:
    """Models, paths, enums and NumPy values, at any depth, in a form that JSON can hold."""
    if isinstance(value, Settings):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return as_data(value.tolist())
    if isinstance(value, tuple):
        return tuple(map(as_data, value))
    if isinstance(value, list | range):
        return [as_data(item) for item in value]
    if isinstance(value, complex):  # A place.
        return [value.real, value.imag]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Decimal | Fraction):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def differences(stored: Any, asked: Any, name: str = "") -> list[str]:
    """The fields in which two JSON values differ."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        return [
            found for key in stored | asked for found in differences(stored.get(key), asked.get(key), key)
        ]
    return [] if stored == asked else [f"{name} was {stored!r:.40}, not {asked!r:.40}"]


def beside(folder: Path | None, name: Any) -> Path:
    """A file that a settings file names: beside it if it is there, and otherwise as written."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"file: should be a path, not {name!r:.60}")
    return folder / name if folder is not None and (folder / name).exists() else Path(name)
