"""Print the lowest version of each dependency that pyproject.toml allows, as requirements for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["scale"]]:
    pinned, count = re.subn("[>~]=", "==", requirement)
    if count != 1:
        raise SystemExit(f"{requirement} has no lower bound")
    print(pinned)
