"""The four usual kinds of city, for Al-Hourani, Kandeepan and Lardner's model and for ITU-R P.1410."""

from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from uav_secure_env.errors import require_choice


class Environment(NamedTuple):
    """The line-of-sight curve and its two losses, then the statistics of the buildings."""

    a: float
    b: float
    los_loss_db: float
    nlos_loss_db: float
    built_share: float
    buildings_per_km2: float
    height_scale_m: float  # Of a Rayleigh distribution.


ENVIRONMENTS = {
    "suburban": Environment(4.88, 0.43, 0.1, 21, 0.1, 750, 8),
    "urban": Environment(9.61, 0.16, 1, 20, 0.3, 500, 15),
    "dense-urban": Environment(12.08, 0.11, 1.6, 23, 0.5, 300, 20),
    "high-rise": Environment(27.23, 0.08, 2.3, 34, 0.5, 300, 50),
}


def known_environment(name: Any) -> str:
    """An environment's name, in whatever case."""
    name = name.strip().lower() if isinstance(name, str) else name
    require_choice("environment", name, ENVIRONMENTS)
    return name


EnvironmentName = Annotated[str, BeforeValidator(known_environment)]
