"""Prints each dependency pinned to the lowest version that pyproject.toml allows, for make test-oldest."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["test"]:
    print(re.sub(r">=([^,]+).*", r"==\1", requirement))
