"""Runs the Python in the docs, and the tutorial as a notebook."""

import inspect
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from systems import COMMAND, ROOT, call

import brush_mc

TUTORIAL = ROOT / "docs/tutorial.md"


def snippets(page: Path) -> list[str]:
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if snippets(page)]


@pytest.mark.parametrize("page", [p for p in PAGES if p != TUTORIAL], ids=lambda page: page.name)
def test_a_page_runs(page: Path) -> None:
    """It finds the `input.toml` and the `results` of the README, but smaller."""
    text = call(COMMAND, "init", "-").replace("= 1024", "= 16").replace("= 3072", "= 48")
    Path("input.toml").write_text(text.replace("sweeps = 2000", "sweeps = 20"))
    brush_mc.run("input.toml", "results")
    Path("page.py").write_text("\n".join(snippets(page)), "utf-8")
    assert call(sys.executable, "page.py")


def test_the_tutorial_runs_in_a_notebook() -> None:
    check = """
        dilute = table["molarity"].argmin()
        gap = table["bulk_mean_ln_gamma"][dilute] - extended[0]
        error = table["error_bulk_mean_ln_gamma"][dilute]
        assert abs(gap) < 4 * error + 0.05 * abs(extended[0])
    """
    cells = [*snippets(TUTORIAL), inspect.cleandoc(check)]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.outputs]
    pages = [each["text/html"] for each in shown if "text/html" in each]
    assert any(re.match(r'<progress value="(\d+)" max="\1">', page) for page in pages)
    assert any(page.startswith("<iframe") and "&lt;svg" in page for page in pages)
    assert any("image/png" in each for each in shown) and Path("activity.svg").exists()


def test_all_that_is_public_has_a_docstring() -> None:
    public = [getattr(brush_mc, name) for name in brush_mc.__all__ if name != "MOLAR"]
    members = [
        member
        for each in public
        for name, member in vars(each).items()
        if not name.startswith("_") and (callable(member) or inspect.isdatadescriptor(member))
    ]
    assert len(members) > 80 and [each for each in public + members if not each.__doc__] == []
