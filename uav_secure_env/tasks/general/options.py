"""The env's own arguments: what the agent controls, and the scale of its rewards."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator

from uav_secure_env.engine.spaces import BOB_ENTRY
from uav_secure_env.errors import InputError, unknown
from uav_secure_env.files.settings import Number
from uav_secure_env.registry import EnvOptions
from uav_secure_env.tasks.general.rules import nominal_rate
from uav_secure_env.worlds.fields import dbm_to_watts
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.world import World

CONTROLS = ("move", "climb", "power", "split", BOB_ENTRY)
"""In the action's order."""
ALL = "all"
_NOMINAL_REWARD = 0.2  # Values then stay within about 10, which a stock critic learns without a normaliser.
_DRAWN_FOR_THE_SCALE = 4


def _nominal_objective(scenario: Scenario) -> float:
    """In bit/s/Hz, if the UAV were above each Bob for an equal share of the flight."""
    site, bobs = scenario.site, len(scenario.bobs_m)
    gains = scenario.link_gains(np.column_stack([scenario.bobs_m, np.full(bobs, scenario.altitude_m)]))
    snr_per_gain = scenario.mean_power_w / dbm_to_watts(scenario.noise_dbm)
    snrs = zip(snr_per_gain * gains.diagonal(), snr_per_gain * site.overheard(gains), strict=True)
    return scenario.objective_of([nominal_rate(bob, eve) / bobs for bob, eve in snrs])


class GeneralOptions(EnvOptions):
    """As the env's specification says."""

    controls: tuple[str, ...] | str = ("move",)
    reward_scale: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("controls", mode="before")
    @classmethod
    def _in_order(cls, given: Any) -> Any:
        """Text may list them with commas or spaces between."""
        names = given.replace(",", " ").split() if isinstance(given, str) else given
        if not isinstance(names, list | tuple | set | frozenset) or not all(type(it) is str for it in names):
            raise ValueError(f'give names such as ("move", "power"), or "all", not {given!r:.60}')
        for name in names:
            if name not in (*CONTROLS, ALL):
                raise ValueError(unknown("control", name, (*CONTROLS, ALL)))
        return ALL if ALL in names else tuple(it for it in CONTROLS if it in (*names, "move"))

    @property
    def chosen(self) -> tuple[str, ...]:
        """The controls by name."""
        return CONTROLS if isinstance(self.controls, str) else self.controls

    @property
    def note(self) -> str:
        rest = "" if self.chosen == CONTROLS else ". The env's rules did the rest, but not for the oracle"
        return f"Controls: {', '.join(self.chosen)}{rest}"

    def check(self, source: World | Ranges) -> None:
        if self.controls == ALL or len(self.controls) == 1:
            return
        if isinstance(source, World):
            scenario = source.scenario
            bobs, eves, heights = len(scenario.bobs_m), len(scenario.eves_m), scenario.altitude_limits_m
        else:
            bobs, eves = getattr(source, "most_bobs", 1), source.eves[1]
            heights = source.altitude_m[0], np.max(getattr(source, "ceiling_m", 0))
        for control, is_idle, why in (
            ("climb", heights[0] >= heights[1], "the flight is level; give the scenario an altitude_range_m"),
            ("split", not eves, "with no Eve all the power is message; give the scenario eves_m"),
            (BOB_ENTRY, bobs == 1, "there is only one Bob; give the scenario bobs_m"),
        ):
            if is_idle and control in self.controls:
                raise InputError(f"the control {control!r} does not apply, since {why}, or leave it out")

    def resolved(self, source: World | Ranges) -> Self:
        if self.reward_scale is not None:
            return self
        if isinstance(source, World):
            nominal = _nominal_objective(source.scenario)
        else:
            rng = np.random.default_rng(0)
            nominal = float(
                np.mean([_nominal_objective(source.draw(rng)) for _ in range(_DRAWN_FOR_THE_SCALE)])
            )
        return self.replace(reward_scale=float(f"{_NOMINAL_REWARD / nominal:.2g}"))
