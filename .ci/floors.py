"""Print the oldest release of each dependency that pyproject.toml allows, as a constraints file for pip."""

import re
import sys
import tomllib
from pathlib import Path


def main() -> None:
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    required = [*settings["build-system"]["requires"], *settings["project"]["dependencies"]]
    optional = [entry for extra in settings["project"]["optional-dependencies"].values() for entry in extra]
    for requirement in (*required, *optional):
        if floor := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
        elif requirement in required:
            sys.exit(f"pyproject.toml gives '{requirement}' no floor. Write it as NAME>=VERSION.")


if __name__ == "__main__":
    main()
