"""The envs. Each module or folder here has its specification as its docstring, and its `RECORDS`."""

import importlib

from uav_secure_env.registry import register

LISTED = (  # Simplest first, and a variant after its base.
    "paper",
    "city",
    "multi_user",
    "general",
)

for _name in LISTED:
    for _record in importlib.import_module(f"{__name__}.{_name}").RECORDS:
        register(_record)
