from pathlib import Path

import pytest

pytestmark = pytest.mark.interop


@pytest.mark.parametrize(
    ("name", "shown", "written"), [("tutorial", (2, 3), "curve.pdf"), ("several-users", (2, 1), "table.tex")]
)
def test_a_notebook_runs_and_shows_its_tables_and_pictures(name, shown, written, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)  # It would replace the notebook's own backend.
    notebook = nbformat.read(Path(__file__).parents[2] / "docs" / "start" / f"{name}.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    nbformat.write(notebook, tmp_path / "tutorial.ipynb")
    kinds = [
        kind for cell in notebook.cells for out in cell.get("outputs", ()) for kind in out.get("data", ())
    ]
    assert (kinds.count("text/html"), kinds.count("image/png")) == shown and (tmp_path / written).exists()
