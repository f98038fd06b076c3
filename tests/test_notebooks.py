"""The notebooks through papermill. nbval, which `make test` also runs, checks their stored outputs."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from netsync.batch import reproduce
from netsync.batch.notebooks import Job, execute

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("**/[!.]*.ipynb"))
NOTEBOOKS = [path for path in NOTEBOOKS if ".ipynb_checkpoints" not in path.parts]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_stored_notebooks_are_small_run_and_clean(path, root):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert path.stat().st_size < 1_000_000
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any(output.get("name") == "stderr" for cell in code for output in cell.outputs)
    assert not re.search(r'"(execution|papermill|widgets)":|site-packages|/(home|tmp|Users)/\w+/', text)
    assert path.parent.name == "beyond" or code[0].metadata.tags == ["parameters"]


class TestSolutions:
    @each_notebook
    def test_the_solutions_run(self, path, tmp_path):
        notebook = nbformat.read(path, 4)
        folded = re.findall(
            r"<details>.*?```python\n(.*?)```", "".join(cell.source for cell in notebook.cells), re.DOTALL
        )
        assert 2 <= len(folded) <= 3 and all("assert" in solution for solution in folded)
        notebook.cells += map(nbformat.v4.new_code_cell, folded)
        nbformat.write(notebook, tmp_path / "solved.ipynb")
        assert execute(Job(tmp_path / "solved.ipynb", tmp_path / "out.ipynb", {})) is None


def test_nbval_fails_when_a_stored_digit_changes(root, tmp_path):
    text = (root / "notebooks" / "07_comparison_tables.ipynb").read_text(encoding="utf-8")
    assert "0.8524" in text
    (tmp_path / "changed.ipynb").write_text(text.replace("0.8524", "0.8525"), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "1 failed" in done.stdout and "Cell outputs differ" in done.stdout


def test_reproduce_runs_both_networks_and_writes_everything(netsync, tmp_path):
    status, out, error = netsync("reproduce", "--out", tmp_path)
    assert (status, error) == (0, "") and len(re.findall(r" ok$", out, re.MULTILINE)) == 26
    panels = ["schematic", "network", "waveforms", "sensitivity"]
    panels += [f"{norm}_{panel}" for norm in ("frobenius", "l1") for panel in ("coupling", "gamma", "simulation")]
    for name in ("tree", "random"):
        assert all((tmp_path / name / "figures" / f"{p}.{kind}").exists() for p in panels for kind in ("png", "pdf"))
        assert len(list((tmp_path / name / "matrices").glob("*.csv"))) == 9
    for page in tmp_path.rglob("*.html"):
        links = re.findall(r'<a href="([^"#:]+)"', page.read_text(encoding="utf-8"))
        assert links and all(link.endswith(".html") and (page.parent / link).exists() for link in links)
        assert str(tmp_path) not in page.read_text(encoding="utf-8")

    (tmp_path / "tree" / "claims" / "period.json").write_text("37")
    shutil.rmtree(tmp_path / "random" / "claims")
    rows, all_hold = reproduce._claims_table(tmp_path)
    assert not all_hold and {row[-1] for row in rows[1:]} == {"ok", "MISMATCH", "NOT COMPUTED"}


def test_reproduce_exits_non_zero_when_a_claim_is_not_met(netsync, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "lessons", lambda: ["07_comparison_tables"])
    status, out, error = netsync("reproduce", "--out", tmp_path)
    assert status == 1 and "NOT COMPUTED" in out and "Not every claim" in error


def test_the_seven_notebooks_run_on_a_user_s_study(netsync, root, tmp_path):
    status, _, error = netsync("run", root / "data" / "studies" / "circuit.toml", "--out", tmp_path)
    assert (status, error) == (0, "")
    texts = [path.read_text(encoding="utf-8") for path in sorted(tmp_path.glob("*.ipynb"))]
    assert len(texts) == 7 and "pacemaker" in texts[5] and "nothing to compare" in texts[5]
    assert not any("✘" in text or '"stderr"' in text for text in texts)


def test_other_parameters_reach_the_notebook(root, tmp_path):
    given = {"network": "tree", "stability": 2, "caps": [3], "epsilon": "1e-2", "phase_difference": 0.3}
    assert execute(Job(root / "notebooks" / "06_l1_optimization.ipynb", tmp_path / "out.ipynb", given)) is None
    text = (tmp_path / "out.ipynb").read_text(encoding="utf-8")
    assert "nothing to compare" in text and "16.154" in text
