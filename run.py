"""From a fresh clone to a running dashboard or a test run, in a virtual environment that this script makes.

python run.py demo [OPTIONS]    the dashboard, on a simulated study
python run.py serve [OPTIONS]   the dashboard, on your own data
python run.py test [OPTIONS]    the tests; options go to pytest
python run.py quick [OPTIONS]   those that take under two minutes together
python run.py lint              ruff, mypy and the import rules
python run.py wheel             build the wheel, and try it outside the checkout
python run.py install           only set up for the others, and compile the searches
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
WARM_UP = [PYTHON, "-m", "engine.tasks.warm_up"]
FOR_USE, FOR_TESTS = ROOT / "requirements.txt", ROOT / ".ci" / "requirements.txt"


def install(requirements: Path) -> None:
    """Install the product and these pinned versions, unless that was done since they last changed."""
    stamp = ENVIRONMENT / f"installed-for-{'use' if requirements == FOR_USE else 'tests'}"
    files = ROOT / "pyproject.toml", FOR_USE, requirements
    wanted = hashlib.sha256(b"".join(file.read_bytes() for file in files) + os.fsencode(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}; the first time takes a few minutes.", flush=True)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    if not pip_install("-r", str(requirements)):
        sys.exit("The tested versions could not be installed. They are known to exist for Python 3.11 to 3.15.")
    # From Python 3.14 it has to be compiled, and a lab's PC may have no compiler.
    pins = FOR_USE.read_text(encoding="utf-8").replace(";", " ").split()
    if not pip_install(next(pin for pin in pins if pin.startswith("rainbow-api=="))):
        print("All is installed but the reader of MassHunter runs, which needs Python 3.11 to 3.13 or a C compiler.")
    stamp.write_text(wanted)


def pip_install(*arguments: str) -> bool:
    return not subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", *arguments], cwd=ROOT).returncode


def main(task: str = "", *options: str) -> None:
    if task in ("demo", "serve"):
        install(FOR_USE)
        # The demo compiles as it is built. A lab's first search should not have to.
        if task == "serve":
            subprocess.Popen(WARM_UP, cwd=ROOT)
        subprocess.run([PYTHON, str(ROOT / "app.py"), *(["--demo"] if task == "demo" else []), *options], check=True)
    elif task == "test":
        install(FOR_TESTS)
        # One more than two cores, since browser tests spend part of their time waiting.
        subprocess.run([PYTHON, "-m", "pytest", "-n", "3", "--dist", "loadfile", *options], cwd=ROOT, check=True)
    elif task == "quick":
        install(FOR_TESTS)
        selection = ["-n", "2", "--dist", "loadfile", "-m", "not slow"]
        subprocess.run([PYTHON, "-m", "pytest", *selection, *options], cwd=ROOT, check=True)
    elif task == "lint":
        install(FOR_TESTS)
        for tool, *arguments in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
            subprocess.run([str(SCRIPTS / tool), *arguments], cwd=ROOT, check=True)
    elif task == "install":
        install(FOR_TESTS)
        print("Compiling for this computer; the first time takes a minute or two.", flush=True)
        subprocess.run(WARM_UP, cwd=ROOT, check=True)
    elif task == "wheel":
        install(FOR_TESTS)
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
