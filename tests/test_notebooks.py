"""The notebooks through papermill. nbval, which `make test` also runs, checks their stored outputs."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.app.notebooks import claims, reproduce, typesetting
from netsync.app.notebooks.running import Job, execute, execute_all
from netsync_helpers import paper
from netsync_helpers.display import Lesson

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("**/[!.]*.ipynb"))
NOTEBOOKS = [path for path in NOTEBOOKS if ".ipynb_checkpoints" not in path.parts]
LESSONS = [path for path in NOTEBOOKS if path.parent.name != "beyond"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_stored_notebooks_are_small_run_and_clean(path, root):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source]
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
        to_work_in = [cell for cell in notebook.cells if cell.cell_type == "code" and not cell.source]
        for cell, solution in zip(to_work_in, folded, strict=True):
            cell.source, cell.metadata.tags = solution, ["solution"]
        nbformat.write(notebook, tmp_path / "solved.ipynb")
        assert execute(Job(tmp_path / "solved.ipynb", tmp_path / "out.ipynb", {})) is None
        solved = nbformat.read(tmp_path / "out.ipynb", 4).cells
        assert all(cell.outputs for cell in solved if "solution" in cell.metadata.tags)


def code_between(path, first, last):
    """The code of the cells between two phrases, without those that only draw."""
    cells = nbformat.read(path, 4).cells
    begin, end = (next(k for k, cell in enumerate(cells) if phrase in cell.source) for phrase in (first, last))
    code = [cell for cell in cells[begin : end + 1] if cell.cell_type == "code" and not only_draws(cell)]
    return "\n".join(cell.source for cell in code)


def run_by_hand(code):
    """Run it with NumPy and SciPy alone. Returns the names that it defines."""
    names = {"np": np, "solve_ivp": solve_ivp, "ns": SimpleNamespace(DATA=ns.DATA)}
    exec(code, names)
    return names


def only_draws(cell):
    return "hide-input" in cell.metadata.get("tags", [])


def test_the_whole_method_is_eighty_lines_without_the_library():
    code = code_between(LESSONS[6], "## The whole method", "fired_a, fired_b =")
    assert len([line for line in code.splitlines() if line]) <= 80
    names = run_by_hand(code)
    assert names["T"] == pytest.approx(75.7098740, abs=1e-4)
    assert names["slopes"][9, 9] == pytest.approx(-0.3801074, abs=1e-5)
    tangent = np.gradient(names["gamma_a"], names["differences"])[512]
    assert tangent == pytest.approx(-1, abs=0.01)


def test_the_drift_measured_for_two_neurons_is_their_coupling_function():
    names = run_by_hand(code_between(LESSONS[0], "## One neuron", "def drift("))
    pair = ns.Pair(ns.find_cycle(ns.Network(ns.elements.fitzhugh_nagumo)), link=ns.diffusive("v"))
    assert names["gamma_a"] == pytest.approx(pair.gamma_a([[1]], names["phi"]), abs=0.02)


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_keeps_its_bookkeeping_out_of_the_way(path):
    cells = nbformat.read(path, 4).cells
    last_section = next(k for k, cell in enumerate(cells) if cell.source.startswith("## Beside the paper"))
    for cell in cells[3:last_section]:
        if only_draws(cell):
            assert cell.metadata.jupyter.source_hidden
        elif cell.cell_type == "code":
            assert not re.search(r"\bshow\.|\blesson\.(figure|matrix|table|compare|agree)", cell.source)
            functions = [node for node in ast.parse(cell.source).body if isinstance(node, ast.FunctionDef)]
            assert all(map(ast.get_docstring, functions))


def test_the_share_of_false_locks_that_a_lesson_quotes_is_the_one_computed(root):
    ensembles = nbformat.read(root / "notebooks" / "beyond" / "ensembles.ipynb", 4)
    tables = "\n".join(out.data["text/plain"] for cell in ensembles.cells for out in cell.get("outputs", []))
    with_rhythm = re.search(r"a collective rhythm +(\d+)%", tables)[1]
    trapped = re.search(r"one link +(\d+%)", tables)[1]
    claim = f"Of the {with_rhythm} that have a rhythm, **the best single link has a false lock in {trapped}**"
    assert claim in LESSONS[5].read_text(encoding="utf-8")


def test_the_links_in_a_copy_lead_somewhere(netsync, tmp_path):
    assert netsync("copy", tmp_path)[0] == 0
    texts = {path: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.md")}
    for path in tmp_path.rglob("*.ipynb"):
        texts[path] = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    links = [
        path.parent / link
        for path, text in texts.items()
        for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL))
    ]
    assert any("docs" in link.parts for link in links)
    assert [link for link in links if not link.exists()] == []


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
        foreseen = {path for pattern in reproduce.WRITTEN_BY_NOTEBOOKS for path in (tmp_path / name).glob(pattern)}
        assert set((tmp_path / name).glob("*/*")) <= foreseen
    for page in tmp_path.rglob("*.html"):
        links = re.findall(r'<a href="([^"#:]+)"', page.read_text(encoding="utf-8"))
        assert links and all(link.endswith(".html") and (page.parent / link).exists() for link in links)
        assert str(tmp_path) not in page.read_text(encoding="utf-8")
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    order = ["Which few links", "<img", "The answer", "The route", "What does one weak link", "26 of 26 results agree"]
    assert re.search(".*".join(order), index, re.DOTALL)


def test_a_vector_stays_bold_in_a_page():
    assert typesetting.markdown(r"$\mathbf Q$") == typesetting.markdown(r"$\mathbf{Q}$") != typesetting.markdown("$Q$")


def test_a_claim_holds_only_if_a_notebook_says_so(tmp_path):
    folder = tmp_path / "tree"
    (nothing,) = claims.read_claims(folder)
    assert nothing.verdict == "NOT COMPUTED" and not claims.all_hold([nothing]) and not claims.all_hold([])
    lesson = Lesson("tree", output=str(folder))
    lesson.compare("omega", 0.1721)
    with pytest.raises(paper.MismatchError):
        lesson.compare("period", 37)
    found = claims.read_claims(folder)
    assert [one.claim for one in found] == [row["title"] for row in paper.claims("tree").values()]
    assert [one.verdict for one in found] == ["NOT COMPUTED", "MISMATCH", "ok", *["NOT COMPUTED"] * 11]
    assert found[1] == ("tree", "Period", "37", "36.5", "0.5", "0.05", "MISMATCH")
    assert claims.all_hold(found[2:3]) and not claims.all_hold(found[1:3]) and not claims.all_hold(found[2:])
    assert (folder / "claims" / "period.json").read_text() == "37.0"


def test_reproduce_fails_if_no_notebook_writes_a_claim(netsync, tmp_path, monkeypatch):
    Lesson("tree", output=str(tmp_path / "tree")).compare("omega", 0.1721)  # as an earlier run would leave it
    monkeypatch.setattr(reproduce, "lessons", lambda: ["01_networks"])  # alone, it is given neither network's folder
    monkeypatch.setattr(reproduce, "NOTEBOOKS", tmp_path)
    status, out, error = netsync("reproduce", "--out", tmp_path)
    assert status == 1 and out.count("no notebook listed any claims") == 2 and "Not every claim" in error


def test_a_kernel_gets_its_settings_and_the_caller_keeps_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "7")
    cell = nbformat.v4.new_code_cell("import os; assert os.environ['MKL_NUM_THREADS'] == '1'")
    metadata = {"language_info": {"name": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=metadata), tmp_path / "in.ipynb")
    assert execute(Job(tmp_path / "in.ipynb", tmp_path / "out.ipynb", {})) is None
    assert os.environ["MKL_NUM_THREADS"] == "7"


def test_notebooks_that_run_together_share_nothing_and_survive_each_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spoil = "import netsync, os; assert not hasattr(netsync, 'spoilt'); netsync.spoilt = 1; print(os.getcwd())"
    jobs = []
    for k, code in enumerate([spoil, "import os; os.kill(os.getpid(), 9)", spoil]):
        cells, metadata = [nbformat.v4.new_code_cell(code)], {"language_info": {"name": "python"}}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), tmp_path / f"{k}.ipynb")
        jobs.append(Job(tmp_path / f"{k}.ipynb", tmp_path / f"out{k}.ipynb", {}))
    assert list(execute_all(jobs, workers=1)) == [tmp_path / "out1.ipynb"]
    assert nbformat.read(tmp_path / "out2.ipynb", 4).cells[0].outputs[0].text == f"{tmp_path}\n"


def test_reproduce_exits_non_zero_when_a_claim_is_not_met(netsync, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "lessons", lambda: ["07_comparison_tables"])
    status, out, error = netsync("reproduce", "--out", tmp_path)
    assert status == 1 and "NOT COMPUTED" in out and "Not every claim" in error


def test_the_seven_notebooks_run_on_a_user_s_study(netsync, root, tmp_path):
    status, _, error = netsync("run", root / "data" / "studies" / "circuit.toml", "--out", tmp_path)
    assert (status, error) == (0, "")
    texts = [path.read_text(encoding="utf-8") for path in sorted(tmp_path.glob("*.ipynb"))]
    assert len(texts) == 7 and "pacemaker" in texts[5] and "nothing to compare" in texts[5]
    assert not any("✘" in text for text in texts)
    assert not any('"stderr"' in text or "as printed, the period would be 7" in text for text in texts)
    assert "weights to build" in texts[5]
    assert "<details><summary>Show the code" in (tmp_path / "01_networks.html").read_text(encoding="utf-8")


def test_other_parameters_reach_the_notebook(root, tmp_path):
    given = {"network": "tree", "stability": 2, "caps": [3], "epsilon": "1e-2", "phase_difference": 0.3}
    assert execute(Job(root / "notebooks" / "06_l1_optimization.ipynb", tmp_path / "out.ipynb", given)) is None
    text = (tmp_path / "out.ipynb").read_text(encoding="utf-8")
    assert "nothing to compare" in text and "16.154" in text


def test_a_spiking_study_gets_a_strength_that_keeps_it_on_its_cycle(root, tmp_path):
    (tmp_path / "K.csv").write_text("0,0.1,0.03\n0.05,0,0.1\n0.1,0.02,0\n")
    study = 'format = 1\nelement.model = "hodgkin_huxley"\nweights.file = "K.csv"\nlink.diffusive = "V"\n'
    (tmp_path / "study.toml").write_text(study)
    given = {"network": str(tmp_path / "study.toml")}
    assert execute(Job(root / "notebooks" / "06_l1_optimization.ipynb", tmp_path / "out.ipynb", given)) is None
    assert '"stderr"' not in (tmp_path / "out.ipynb").read_text(encoding="utf-8")


def test_a_run_opens_with_the_study_s_own_design(root, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "_run", lambda *_: ([], {}))
    reproduce.run_study(str(root / "data" / "studies" / "clocks.toml"), tmp_path)
    index, report = ((tmp_path / name).read_text(encoding="utf-8") for name in ("index.html", "report.html"))
    (picture,) = re.findall(r"<img [^>]*>", index)
    (answer,) = re.findall(r"<b>With .*?</b>", index)
    assert picture in report
    assert answer in report


def test_a_failed_run_does_not_open_with_an_earlier_run_s_answer(tmp_path, monkeypatch):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "l1_coupling.png").write_bytes(b"earlier")
    (tmp_path / "index.html").write_text("<title>netsync</title>")
    for failures in ([], ["06 failed"]):
        monkeypatch.setattr(reproduce, "_run", lambda *_, failures=failures: (failures, {}))
        reproduce.run_study("tree", tmp_path)
        assert ("<img" in (tmp_path / "index.html").read_text(encoding="utf-8")) == (not failures)
