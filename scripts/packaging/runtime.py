"""A folder that holds Python for Windows, the listener and its pinned libraries, and needs nothing else."""

import json
import shutil
import subprocess
from pathlib import Path

PROJECT = Path(__file__).parents[2]
PYTHON = "3.12.14"
_TAG = "".join(PYTHON.split(".")[:2])
_UNUSED_LIBRARY = ("site-packages", "test", "tkinter", "idlelib", "turtledemo", "ensurepip", "lib2to3", "__pycache__")
_UNUSED_FILES = ("*.pdb", "*.lib", "_test*", "_tkinter*", "tcl*", "tk*")
# With this file, Python ignores the registry, the environment and any other Python that the computer has.
_PATHS = ("Lib", "DLLs", r"Lib\site-packages", r"Lib\site-packages\win32", r"Lib\site-packages\win32\lib")


def _run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True)


def _python(into: Path, scratch: Path) -> None:
    """conda-forge's, which brings Microsoft's C++ runtime. ONNX Runtime needs that, and a new Windows lacks it."""
    whole = scratch / "conda"
    where = ("--platform", "win-64", "--override-channels", "-c", "conda-forge")
    _run("micromamba", "create", "-qy", "--no-pyc", "-p", whole, *where, f"python={PYTHON}")
    shutil.copytree(whole / "Lib", into / "Lib", ignore=shutil.ignore_patterns(*_UNUSED_LIBRARY))
    shutil.copytree(whole / "DLLs", into / "DLLs", ignore=shutil.ignore_patterns(*_UNUSED_FILES))
    # Windows always looks for a DLL beside the program.
    for path in (*whole.glob("*.exe"), *whole.glob("*.dll"), *whole.glob("Library/bin/*.dll")):
        if not any(map(path.match, _UNUSED_FILES)):
            shutil.copy2(path, into)
    (into / f"python{_TAG}._pth").write_text("\n".join(_PATHS) + "\n", "utf-8")
    for record in (json.loads(path.read_bytes()) for path in whole.glob("conda-meta/*.json")):
        if (licences := Path(record["extracted_package_dir"], "info", "licenses")).is_dir():
            shutil.copytree(licences, into / "licences" / record["name"])


def _libraries(into: Path, scratch: Path) -> None:
    packages = into / "Lib" / "site-packages"
    _run("uv", "build", "-q", "--wheel", "--out-dir", scratch / "wheel", PROJECT)
    (wheel,) = (scratch / "wheel").glob("*.whl")
    target = ("--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON, "--target", packages)
    pins = ("--only-binary", ":all:", "-c", PROJECT / "constraints.txt")
    _run("uv", "pip", "install", "-q", *target, *pins, f"{wheel}[windows]")
    for path in packages.glob("pywin32_system32/*.dll"):
        shutil.copy2(path, into)
    # These name folders of the machine that builds.
    shutil.rmtree(packages / "bin", ignore_errors=True)
    for path in packages.glob("*.dist-info/direct_url.json"):
        path.unlink()


def build(into: Path, scratch: Path) -> None:
    _python(into, scratch)
    _libraries(into, scratch)
