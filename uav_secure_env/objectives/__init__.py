"""What a flight for several Bobs maximises. An objective is one file here, and one line of `_LISTED`."""

from pkgutil import resolve_name
from typing import Annotated

from pydantic import AfterValidator, Field

from uav_secure_env.objectives.base import Objective

__all__ = ["OBJECTIVES", "Objective", "ObjectiveName"]

_LISTED = (
    "minimum:Minimum",
    "total:Sum",
)
OBJECTIVES: dict[str, Objective] = {
    kind.name: kind() for kind in (resolve_name(f"{__name__}.{it}") for it in _LISTED)
}
"""By the name that a scenario's `objective` gives."""


def _known(name: str) -> str:
    if name not in OBJECTIVES:
        raise ValueError(f"Input should be {' or '.join(map(repr, OBJECTIVES))}")
    return name


ObjectiveName = Annotated[str, AfterValidator(_known), Field(json_schema_extra={"enum": list(OBJECTIVES)})]
"""The type of a field that names an objective."""
