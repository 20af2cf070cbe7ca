"""Writing a comparison in the format that a file's extension names."""

from pathlib import Path

from uav_secure_agents.arguments import require_path, require_type
from uav_secure_agents.reports.latex import as_latex
from uav_secure_agents.reports.tables import as_csv, as_markdown, tables
from uav_secure_agents.scoring.report import Comparison
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import PathLike
from uav_secure_env.files.writing import write_atomic, write_json

SUFFIXES = (".json", ".csv", ".md", ".tex", ".html")


def check_results_path(path: PathLike) -> None:
    """Refuse a name that `save_results` cannot write."""
    require_path("path", path)
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: results are written as {', '.join(SUFFIXES)}")


def save_results(comparison: Comparison, path: PathLike) -> None:
    """Write JSON, CSV, Markdown, LaTeX or the HTML report."""
    require_type("comparison", comparison, Comparison, "what `compare` returns")
    check_results_path(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_json(path, comparison.document())
    elif suffix == ".csv":
        write_atomic(path, as_csv(comparison))
    elif suffix == ".html":
        from uav_secure_agents.reports.page import as_page

        write_atomic(path, as_page(comparison))
    else:
        write_atomic(path, "\n".join(map(as_markdown if suffix == ".md" else as_latex, tables(comparison))))
