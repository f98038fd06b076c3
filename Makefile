PYTHON ?= python3
BIN := .venv/bin
# The notebooks' kernel is found through PATH, so the environment has to come first.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: reproduce test lint lab notebooks pins

reproduce: .venv/installed
	$(BIN)/netsync reproduce

test: .venv/installed
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadscope

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/jupyter lab notebooks

# Run the committed notebooks again and store their outputs.
notebooks: .venv/installed
	$(BIN)/python -m netsync_helpers.batch.refresh notebooks/*.ipynb notebooks/beyond/*.ipynb

# Needs uv.
pins:
	uv pip compile --universal --python-version 3.11 --extra test --no-header --no-annotate \
		pyproject.toml -o requirements.txt

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("netsync needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
