"""Writing every result of the paper as a picture and as CSV."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from tqdm import tqdm

from uav_secure_baselines.paper import experiments, figures
from uav_secure_baselines.paper.experiments import Rows
from uav_secure_env.display.map import save_figure
from uav_secure_env.errors import require_choice
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import refuse_existing, write_csv
from uav_secure_env.worlds.presets import INFERRED_KAPPA

_by_scheme = partial(figures.curves, group="scheme", y="secrecy_rate")
_by_method = partial(figures.curves, group="method")
_INFERRED = f", with the inferred energy coefficient {INFERRED_KAPPA}"

RESULTS: dict[str, tuple[Callable[[], Rows], Callable[[Rows], Figure]]] = {
    "bcd-convergence": (experiments.bcd_convergence, partial(_by_method, x="iteration", y="secrecy_rate")),
    "admm-residuals": (experiments.admm_residuals, figures.residuals),
    "time-per-iteration": (
        experiments.time_per_iteration,
        partial(_by_method, x="slots", y="seconds", scale="log"),
    ),
    "rate-table": (experiments.rate_table, figures.table),
    "rate-by-distance": (experiments.rate_by_distance, partial(_by_scheme, x="eve_distance_m")),
    "rate-by-time": (experiments.rate_by_time, partial(_by_scheme, x="flight_time_s")),
    "rate-by-power": (experiments.rate_by_power, partial(_by_scheme, x="mean_power_dbm")),
    "paths-by-energy": (
        experiments.paths_by_energy,
        partial(figures.paths, cases=experiments.ENERGY_CASES, note=_INFERRED),
    ),
    "paths-by-time": (experiments.paths_by_time, partial(figures.paths, cases=experiments.TIME_CASES)),
}


def reproduce(
    out: PathLike, only: Sequence[str] | None = None, *, overwrite: bool = False, progress: bool = False
) -> dict[str, Rows]:
    """Write NAME.png and NAME.csv in `out` for each result, and return the rows by name."""
    names = list(dict.fromkeys(only or RESULTS))
    for name in names:
        require_choice("result", name, RESULTS)
        for suffix in (".csv", ".png"):
            refuse_existing(Path(out, name + suffix), overwrite)
    results = {}
    with tqdm(names, disable=not progress, unit="result") as bar:
        if progress and "cvxpy" not in experiments.loop_methods():
            bar.write("CVXPY is not installed (the cvx extra), so its rows are left out.", file=bar.fp)
        for name in bar:
            bar.set_description(name)
            measure, draw = RESULTS[name]
            rows = results[name] = measure()
            write_csv(Path(out, f"{name}.csv"), list(rows[0]), [list(row.values()) for row in rows])
            save_figure(draw(rows), Path(out, f"{name}.png"))
    return results
