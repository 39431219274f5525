"""Print the oldest version that pyproject.toml allows of all that builds, runs and tests the package."""

import re
import sys
import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
extras = declared["project"]["optional-dependencies"]
requirements = [
    *declared["build-system"]["requires"],
    *declared["project"]["dependencies"],
    *(each for name in extras if name != "lint" for each in extras[name]),
]
for requirement in dict.fromkeys(requirements):
    floor = re.fullmatch(r"([\w.-]+)>=([\d.]+)(?:,<[\d.]+)?(;.*)?", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: write {requirement} as NAME>=VERSION or NAME>=VERSION,<VERSION")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
