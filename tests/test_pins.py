"""A checkout installs the same versions everywhere. `python scripts/pin.py` mends these."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PINS = [line for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if not line.startswith("#")]


def names(requirements):
    return {canonicalize_name(Requirement(text).name) for text in requirements}


def test_pip_and_uv_get_the_same_exact_versions_and_no_address():
    assert PROJECT["tool"]["uv"]["constraint-dependencies"] == PINS
    assert all([part.operator for part in Requirement(pin).specifier] == ["=="] for pin in PINS)


def test_every_dependency_is_pinned():
    lists = [PROJECT["project"]["dependencies"], *PROJECT["project"]["optional-dependencies"].values()]
    wanted = names(text for texts in [*lists, *PROJECT["dependency-groups"].values()] for text in texts)
    assert wanted - names(PINS) == {"mayday-listener"}
