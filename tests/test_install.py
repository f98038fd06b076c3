"""Plain pip, a new environment, an empty folder: make test-install. NETSYNC_TEST_PYTHON picks the Python."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.install


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works(source, root, tmp_path):
    (empty := tmp_path / "empty").mkdir()

    def run(*command):
        done = subprocess.run(command, cwd=empty, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(os.environ.get("NETSYNC_TEST_PYTHON", sys.executable), "-m", "venv", tmp_path / "env")
    pip, netsync = tmp_path / "env" / "bin" / "pip", tmp_path / "env" / "bin" / "netsync"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, root)
    # The pins keep a new release of a dependency from failing this; without them pip takes the newest.
    run(pip, "install", "-c", root / "requirements.txt", next(tmp_path.glob("*.whl"), f"git+{root.as_uri()}"))
    run(netsync, "copy", "mine")
    copied = {path.name for path in (empty / "mine" / "notebooks").rglob("*.ipynb")}
    assert copied == {
        path.name for folder in ("notebooks", "notebooks/beyond") for path in root.glob(f"{folder}/*.ipynb")
    }
    assert json.loads(run(netsync, "design", "mine/data/studies/unlike.toml", "--json"))["l1"] == pytest.approx(
        2.8, abs=0.01
    )
    assert run(netsync, "reproduce").count(" ok\n") == 26
