"""Builds the Windows installer: `uv run python -m scripts.packaging`. It needs uv, micromamba and NSIS."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from listener.recognition.careful import fetch
from listener.recognition.networks import damaged_files
from scripts.packaging import runtime
from scripts.packaging.icon import icon
from scripts.packaging.runtime import PROJECT

_NOTICE = """\
This is an aid to a human listener. It is not certified life-safety equipment, and no procedure should depend on it.

{licence}
Python and the libraries keep their own licences, which are installed with them. The credits of the built-in models \
are in runtime\\Lib\\site-packages\\listener\\models\\README.md.
"""
_CREDIT = """
The large model is {credit}. The original is at https://huggingface.co/{repository}, and its licence, which gives no \
warranty, is at https://creativecommons.org/licenses/by/4.0/.
"""


def notice(with_careful: bool) -> str:
    text = _NOTICE.format(licence=(PROJECT / "LICENSE").read_text("utf-8"))
    return text + _CREDIT.format(**fetch.Recipe.shipped().model_dump()) if with_careful else text


def careful_folder() -> Path:
    if not fetch.is_current() or damaged_files(fetch.folder(), fetch.LISTING):
        sys.exit(f"{fetch.folder()} holds no sound large model of this version. Run: mayday models fetch careful")
    return fetch.folder()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--with-careful", action="store_true", help="include the large model that has been fetched")
    parser.add_argument("--quick", action="store_true", help="compress nothing: for a trial")
    parser.add_argument("--out", type=Path, default=PROJECT / "dist", help="the folder to put it in")
    options = parser.parse_args()
    careful = careful_folder() if options.with_careful else None
    if missing := [name for name in ("uv", "micromamba", "makensis") if not shutil.which(name)]:
        sys.exit(f"Install {' and '.join(missing)} first. See docs/windows.md")
    version = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    options.out.mkdir(parents=True, exist_ok=True)
    installer = options.out.absolute() / f"mayday-listener-{version}{'-with-careful' if careful else ''}-setup.exe"
    with tempfile.TemporaryDirectory(prefix="mayday-installer-") as folder:
        stage = Path(folder)
        runtime.build(stage / "runtime", stage)
        (stage / "mayday.ico").write_bytes(icon())
        (stage / "NOTICE.txt").write_text(notice(bool(careful)), "utf-8-sig", newline="\r\n")
        values = {"VERSION": version, "STAGE": stage, "OUT": installer, "CAREFUL": careful, "QUICK": options.quick}
        defined = [f"-D{name}={value}" for name, value in values.items() if value]
        subprocess.run(["makensis", "-V2", "-WX", *defined, Path(__file__).with_name("installer.nsi")], check=True)
    print(f"{installer} ({installer.stat().st_size / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()
