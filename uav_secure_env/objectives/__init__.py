"""What a flight for several Bobs maximises. An objective is one file here, and one line of `_LISTED`."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Annotated

from pydantic import AfterValidator, Field

from uav_secure_env.errors import InputError
from uav_secure_env.objectives.base import Objective

__all__ = ["OBJECTIVES", "Objective", "ObjectiveName"]

_LISTED = (
    "minimum:Minimum",
    "total:Sum",
)


def by_name(kinds: Iterable[type[Objective]]) -> dict[str, Objective]:
    """One of each class. A name used twice is refused: it would change what stored scenarios maximise."""
    found: dict[str, Objective] = {}
    for kind in kinds:
        for attribute in ("name", "word"):
            if not isinstance(getattr(kind, attribute, None), str):
                raise InputError(f"the objective {kind.__name__} needs a `{attribute}`, as a string")
        if kind.name in found:
            other = type(found[kind.name]).__name__
            raise InputError(f"the objective {kind.__name__} needs its own name: {kind.name!r} is {other}'s")
        found[kind.name] = kind()
    return found


OBJECTIVES = by_name(resolve_name(f"{__name__}.{it}") for it in _LISTED)
"""By the name that a scenario's `objective` gives."""


def _known(name: str) -> str:
    if name not in OBJECTIVES:
        raise ValueError(f"Input should be {' or '.join(map(repr, OBJECTIVES))}")
    return name


ObjectiveName = Annotated[str, AfterValidator(_known), Field(json_schema_extra={"enum": list(OBJECTIVES)})]
"""The type of a field that names an objective."""
