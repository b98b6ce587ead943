"""Print pip constraints that pin each dependency to the lowest version declared."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
declared = [extras[name] for name in ("dask", "heic", "sklearn", "sympy")]
for group in project["dependencies"], *declared:
    for requirement in group:
        print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
