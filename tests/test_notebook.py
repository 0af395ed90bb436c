"""The example notebook runs, and each of its results shows itself."""

import nbformat
from nbclient import NotebookClient
from support import ROOT


def test_tables_are_html_and_plots_are_pictures():
    notebook = nbformat.read(ROOT / "examples" / "first-study.ipynb", 4)
    NotebookClient(
        notebook, timeout=300, extra_arguments=["--HistoryManager.enabled=False"]
    ).execute()
    shown = [cell.outputs[-1]["data"] for cell in notebook.cells if cell.cell_type == "code"]
    kinds = ["text/html", "text/html", "image/png", "text/html", "image/png"]
    assert [kind in each for kind, each in zip(kinds, shown, strict=True)] == [True] * 5
    assert "152/0.18" in shown[0]["text/html"]
