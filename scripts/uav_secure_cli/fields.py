"""`uav-secure fields`."""

import json
from typing import Any


def fields() -> None:
    """List what --set, --range, --dynamics and --hyper take, with defaults."""
    from uav_secure_agents.learning.recipes import choose_recipe
    from uav_secure_cli.terminal import print_fields
    from uav_secure_env import REGISTRY, Dynamics, Scenario
    from uav_secure_env.objectives import OBJECTIVES

    first_with: dict[Any, str] = {}  # Each class of ranges is shown once, with its first env's defaults.
    for record in REGISTRY.values():
        if record.ranges_type is not None and record.ranges_type not in map(type, first_with):
            first_with[record.ranges_type.parse(record.ranges)] = record.id
    for heading, settings in {
        "--set and --vary, as in the paper's scenario": Scenario(),
        **{f"--range on {env_id}": ranges for ranges, env_id in first_with.items()},
        "--dynamics": Dynamics(),
        "--hyper, as for ppo on UAVSecure-v0": choose_recipe("UAVSecure-v0", None, None),
    }.items():
        print(heading)
        values = {
            name: json.dumps(getattr(settings, name), default=lambda it: it.model) for name, _ in settings
        }
        print_fields({f"  {name}": value for name, value in values.items() if name != "algo"})
        print()
    print("objective, of the Bobs' weighted rates")
    print_fields({f"  {json.dumps(name)}": f"the {it.word}" for name, it in OBJECTIVES.items()})
    print()
    print("A name ends in its unit. The manual explains them, in docs/reference and docs/how-to/train.md.")
