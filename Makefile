PYTHON ?= python3
BIN := .venv/bin

.PHONY: reproduce test test-browser test-site test-install test-released test-oldest test-conda lint lab docs notebooks benchmarks benchmark-peers pins

reproduce: .venv/installed
	$(BIN)/netsync reproduce

test: .venv/test-tools
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadscope

# Needs Chromium on PATH, or its path in CHROMIUM.
test-browser: .venv/test-tools
	$(BIN)/pytest -m browser tests/test_browser.py

# Needs Chromium too.
test-site: docs .venv/test-tools
	$(BIN)/pytest -m browser tests/test_site.py

test-install: .venv/test-tools
	$(BIN)/pytest -m install tests/test_install.py

# Needs the repository's history.
test-released: .venv/test-tools
	$(BIN)/pytest -m history tests/test_released.py

test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) tests/oldest_versions.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet -r .venv-oldest/pins.txt --editable .
	.venv-oldest/bin/pytest -n 2 --dist loadscope tests

# In an environment from environment.yml, made by whichever of these is on PATH.
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
test-conda:
	@test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda on PATH."; exit 1; }
	rm -rf .conda-env
	$(CONDA) env create --yes --quiet --prefix "$(CURDIR)/.conda-env" --file environment.yml
	$(CONDA) run --prefix "$(CURDIR)/.conda-env" netsync reproduce --out .conda-env/results
	$(CONDA) run --prefix "$(CURDIR)/.conda-env" pytest tests/test_paper.py tests/test_designs.py tests/test_sbml_files.py

lint: .venv/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/jupyter lab notebooks

# The manual, the reference and the notebooks as one site, which needs no network.
docs: .venv/docs-tools
	$(BIN)/python website/build.py

# Run the committed notebooks again and store their outputs.
notebooks: .venv/installed
	$(BIN)/python -m netsync.app.notebooks.refresh notebooks/*.ipynb notebooks/beyond/*.ipynb

benchmarks: .venv/installed
	for name in questions core designs recommend patterns scale sweep krylov tongue resets; do $(BIN)/python benchmarks/$$name.py || exit 1; done

# In an environment of its own: xpplab is under the GPL, and is no dependency of netsync.
benchmark-peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --only-binary heyoka -c requirements.txt --editable '.[peers]'
	for name in peers many_starts own_models delays; do .venv-peers/bin/python benchmarks/$$name.py || exit 1; done

# Needs uv.
pins:
	uv pip compile --universal --python-version 3.11 --extra test --extra docs --no-header --no-annotate \
		pyproject.toml -o requirements.txt

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("netsync needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c requirements.txt --editable '.[sbml,hdf5]'
	touch $@

.venv/test-tools: .venv/installed
	$(BIN)/python -m pip install --quiet -c requirements.txt --editable '.[test]'
	touch $@

.venv/docs-tools: .venv/installed
	$(BIN)/python -m pip install --quiet -c requirements.txt --editable '.[docs]'
	touch $@
