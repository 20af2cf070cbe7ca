"""The base of every validated settings model, and the number types they share."""

import os
from collections.abc import Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from uav_secure_env.errors import InputError, unknown
from uav_secure_env.files.reading import PathLike, read_document, unique_keys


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


def _explain(error: ValidationError) -> str:
    causes = []
    for item in error.errors():
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in item["loc"])
        if item["type"] == "value_error":
            cause = item["msg"].removeprefix("Value error, ")
        elif item["type"] == "missing":
            cause = "is missing"
        else:
            wording = item["msg"].replace("Input should", "should").replace("a valid tuple", "a list")
            cause = f"{wording} (got {str(item['input'])[:60]})"
        causes.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    return "; ".join(causes[:4])


def overlaid(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`fields` with `changes` in place of those of the same name, in whatever case."""
    changed = {_tidy(key) for key in changes}
    return {key: value for key, value in fields.items() if _tidy(key) not in changed} | dict(changes)


def _tidy(key: object) -> str:
    return str(key).strip().lower()


class Settings(BaseModel):
    """A frozen model whose keys may come in any case and whose unknown keys are errors.

    An optional `version` key names the format, so that a later release can migrate a file.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    FORMAT_VERSION: ClassVar[int] = 1

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = unique_keys((_tidy(key), value) for key, value in given.items())
        version = fields.pop("version", cls.FORMAT_VERSION)
        if str(version).strip() not in (f"{cls.FORMAT_VERSION}", f"{cls.FORMAT_VERSION}.0"):
            raise ValueError(f"version: this release reads version {cls.FORMAT_VERSION}, not {version!r}")
        for key in fields:
            if key not in cls.model_fields:
                raise ValueError(unknown("field", key, cls.model_fields))
        return fields

    @classmethod
    def parse(cls, fields: Any, source: object = None) -> Self:
        """Validate an instance or a mapping. Raises `InputError`, naming `source` and the field."""
        try:
            # `model_copy` skips validation, so instances are checked again too.
            return cls.model_validate(dict(fields) if isinstance(fields, cls) else fields)
        except ValidationError as error:
            raise InputError(f"{source or cls.__name__.lower()}: {_explain(error)}") from None

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read a TOML or JSON file."""
        return cls.parse(read_document(path), path)

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.updated(changes)

    def updated(self, given: "SettingsLike") -> Self:
        """Another instance in place of this one, or this one with the fields of a mapping or a file."""
        if isinstance(given, str | os.PathLike):
            return self.parse(overlaid(dict(self), read_document(given)), given)
        if isinstance(given, Mapping):
            return self.parse(overlaid(dict(self), given))
        return self if given is None else self.parse(given)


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
