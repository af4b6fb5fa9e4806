"""From a fresh clone to a running dashboard or a test run, in a virtual environment that this script makes.

python run.py demo [OPTIONS]    the dashboard, on a simulated study
python run.py serve [OPTIONS]   the dashboard, on your own data
python run.py test [OPTIONS]    the tests; options go to pytest
python run.py lint              ruff, mypy and the import rules
python run.py wheel             build the wheel, and try it outside the checkout
python run.py install           only set up for the three above
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")


def install(extras: str) -> None:
    """Install the product with these extras, unless that was done since the dependencies last changed."""
    stamp = ENVIRONMENT / f"installed-{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}; the first time takes a few minutes.", flush=True)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "-e", f".[{extras}]"], cwd=ROOT, check=True)
    stamp.write_text(wanted)


def main(task: str = "", *options: str) -> None:
    if task in ("demo", "serve"):
        install("chemistry,vendors")
        subprocess.run([PYTHON, str(ROOT / "app.py"), *(["--demo"] if task == "demo" else []), *options], check=True)
    elif task == "test":
        install("test")
        # One more than two cores, since browser tests spend part of their time waiting.
        subprocess.run([PYTHON, "-m", "pytest", "-n", "3", "--dist", "loadfile", *options], cwd=ROOT, check=True)
    elif task == "lint":
        install("test")
        for tool, *arguments in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
            subprocess.run([str(SCRIPTS / tool), *arguments], cwd=ROOT, check=True)
    elif task == "install":
        install("test")
    elif task == "wheel":
        install("test")
        subprocess.run([PYTHON, str(ROOT / ".ci" / "check_wheel.py")], check=True)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - whichever Python is on the path runs this
        sys.exit("Ionsieve needs Python 3.11 or later.")
    try:
        main(*sys.argv[1:])
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)
    except KeyboardInterrupt:
        sys.exit(130)
