"""Prints, for pip, the oldest release of each dependency that pyproject.toml admits."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirement in (each for needs in [project["dependencies"], *extras] for each in needs):
    if ">=" in requirement:
        print(requirement.replace(">=", "==").partition(",")[0])
