"""`uav-secure fields`."""

import json


def fields() -> None:
    """List what --set, --range, --dynamics and --hyper take, with defaults."""
    from uav_secure_agents.learning.recipes import choose_recipe
    from uav_secure_cli.terminal import print_fields
    from uav_secure_env import CityRanges, Dynamics, Ranges, Scenario, UserRanges

    for heading, settings in {
        "--set and --vary, as in the paper's scenario": Scenario(),
        "--range on UAVSecureRandom-v0": Ranges(),
        "--range on UAVSecure3D-v0": CityRanges(),
        "--range on UAVSecureMultiUser-v0": UserRanges(),
        "--dynamics": Dynamics(),
        "--hyper, as for ppo on UAVSecure-v0": choose_recipe("UAVSecure-v0", None, None),
    }.items():
        print(heading)
        values = {
            name: json.dumps(getattr(settings, name), default=lambda it: it.model) for name, _ in settings
        }
        print_fields({f"  {name}": value for name, value in values.items() if name != "algo"})
        print()
    print("A name ends in its unit. docs/environments.md, own-model.md and training.md explain them.")
