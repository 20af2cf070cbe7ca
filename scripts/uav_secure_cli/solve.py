"""`uav-secure solve`."""

from pathlib import Path
from typing import Annotated

import typer

from uav_secure_cli import options


def _is_picture(path: Path) -> bool:
    from uav_secure_baselines.plans.flown import PICTURE_SUFFIXES

    return path.suffix.lower() in PICTURE_SUFFIXES


def solve(
    scenario: Annotated[
        str, typer.Argument(help="A preset (paper, low-energy), or a TOML or JSON file.")
    ] = "paper",
    changes: options.Set = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="bcd, cvxpy, newton or lattice. By default bcd, or lattice beyond the paper's model."
        ),
    ] = None,
    scheme: Annotated[str, typer.Option(help="joint, fixed-path, naive-split or no-noise.")] = "joint",
    start: Annotated[str, typer.Option(help="best (of a few) or straight.")] = "best",
    bound: options.Bound = True,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="Write the plan as .json or .csv, or draw it as .png, .gif, .svg or .pdf. Repeatable."
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    effort: Annotated[
        float, typer.Option(help="Multiplies the work spent on the bound. More makes it tighter.")
    ] = 1.0,
) -> None:
    """Plan the best flight for a scenario, and prove how near the optimum it is."""
    import uav_secure_baselines as baselines
    from uav_secure_baselines.plans.files import check_plan_path, plan_summary
    from uav_secure_baselines.solving import check_effort
    from uav_secure_cli.terminal import print_fields, print_json, say
    from uav_secure_env import World, as_scenario
    from uav_secure_env.files.maps.features import some
    from uav_secure_env.worlds.zones import zones_in_reach

    chosen = as_scenario(scenario, options.assignments("--set", changes))
    check_effort(effort)
    options.check_outputs(out, lambda path: None if _is_picture(path) else check_plan_path(path), overwrite)
    plan = baselines.solve(chosen, method, scheme, start=start)
    for path in out or ():
        if _is_picture(path):
            from uav_secure_baselines.plans.pictures import save_flights
            from uav_secure_baselines.plans.styles import by_name

            save_flights(World.still(chosen), by_name(plan), path)
        else:
            baselines.save_plan(plan, path)
        say(f"Wrote {path}")
    ceiling = baselines.upper_bound(chosen, plan, effort=effort) if bound else None
    gap = ceiling / plan.secrecy_rate - 1 if ceiling is not None and plan.secrecy_rate > 0 else None
    if as_json:
        print_json(
            plan_summary(plan) | {"converged": plan.converged, "upper_bound": ceiling, "proven_gap": gap}
        )
        return
    fields = {"Secrecy rate": f"{plan.secrecy_rate:.6g} bit/s/Hz"}
    if len(chosen.bobs_m) > 1:
        weighted = " weighted" * (set(chosen.bob_weights) != {1})
        fields["Secrecy rate"] += f", the {chosen.objective_form.word} of the Bobs'{weighted} rates"
    if ceiling is not None:
        fields["Upper bound"] = f"{ceiling:.6g} bit/s/Hz"
    if gap is not None:
        fields["Proven gap"] = f"{gap:.3%}"
    if len(chosen.bobs_m) > 1:
        for bob, rate in enumerate(plan.bob_rates):
            slots = ((plan.served == bob) & (plan.power_w > 0)).sum()
            fields[f"Bob {bob}"] = f"{rate:.6g} bit/s/Hz, in {slots} slot(s)"
        fields["Jain's index"] = f"{plan.fairness:.4f}"
    if chosen.altitude_range_m is not None:
        fields["Altitude"] = f"{plan.altitudes_m.min():.4g} to {plan.altitudes_m.max():.4g} m"
    if chosen.towers or chosen.no_fly:
        zones = zones_in_reach(chosen.no_fly, chosen.site, chosen.clearance_m)
        fields["Flown round"] = f"{len(chosen.towers):,} tower(s) and {len(zones):,} no-fly zone(s)"
        if names := list(dict.fromkeys(zone.name for zone in zones.values() if zone.name)):
            fields["Zones"] = some(names, 5)
    fields["Energy"] = f"{plan.energy_used_j:.6g} of {chosen.energy_budget_j:.6g} J"
    fields["Mean power"] = f"{1e3 * plan.mean_power_w:.4g} of {1e3 * chosen.mean_power_w:.4g} mW"
    solver = f"oracle ({plan.method})" if scheme == "joint" else plan.method
    fields["Solver"] = f"{solver}, {scheme}: {plan.status} after {plan.statistics['iterations']} iteration(s)"
    print_fields(fields)
