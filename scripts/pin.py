"""Pins every dependency, for each Python and platform: `python scripts/pin.py [--upgrade]`.

The versions go to constraints.txt, for pip, and to the end of pyproject.toml, which is the only place where `uv run`
looks for constraints. uv.lock is not kept, because it would name the registry of whoever made it.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
CONSTRAINTS = PROJECT.with_name("constraints.txt")
HEADING = "# Written by scripts/pin.py, to the end of the file.\n"


def resolved(project: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, PROJECT.name).write_text(project, "utf-8")
        command = "uv export -q --all-extras --all-groups --no-emit-project --no-hashes --no-annotate --no-header"
        return subprocess.check_output(command.split(), cwd=folder, text=True).splitlines()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upgrade", action="store_true", help="move every pin to its newest version")
    project = PROJECT.read_text("utf-8")
    unpinned = project.partition(HEADING)[0]
    pins = resolved(unpinned if parser.parse_args().upgrade else project)
    CONSTRAINTS.write_text(HEADING + "".join(f"{pin}\n" for pin in pins), "utf-8")
    listed = "".join(f'    "{pin}",\n' for pin in pins)
    PROJECT.write_text(f"{unpinned.rstrip()}\n\n{HEADING}[tool.uv]\nconstraint-dependencies = [\n{listed}]\n", "utf-8")


if __name__ == "__main__":
    main()
