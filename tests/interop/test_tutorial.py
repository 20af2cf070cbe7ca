from pathlib import Path

import pytest

pytestmark = pytest.mark.interop


def test_the_notebook_runs_and_shows_its_tables_and_pictures(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(Path(__file__).parents[2] / "docs" / "start" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    nbformat.write(notebook, tmp_path / "tutorial.ipynb")
    kinds = [
        kind for cell in notebook.cells for out in cell.get("outputs", ()) for kind in out.get("data", ())
    ]
    assert (kinds.count("text/html"), kinds.count("image/png")) == (2, 3) and (
        tmp_path / "curve.pdf"
    ).exists()
