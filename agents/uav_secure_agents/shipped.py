"""Where the package keeps its suites, recipes and trained policies."""

from pathlib import Path

DATA = Path(__file__).parent / "data"
