"""Builds the wheel, installs it outside the checkout, and uses both commands there: `python run.py wheel`.

The new environment borrows the dependencies of this one, so they are not downloaded again. It cannot miss one that is
undeclared, so the imports are checked against the declarations instead.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import tomllib
import urllib.request
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OURS = ("app.py", "assets", "components", "engine", "pages")
_GIVE_UP_S = 1800


def build(folder: Path) -> Path:
    """From a copy: setuptools would pack whatever an earlier build left in the checkout."""
    source = folder / "source"
    source.mkdir()
    for name in (*OURS, "pyproject.toml", "README.md"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        else:
            shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    check_imports(source)
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, source], check=True)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        missing = wanted - set(archive.namelist()) - {"pyproject.toml", "README.md"}
    expect(not missing, f"the wheel lacks {sorted(missing)}: add them to package-data in pyproject.toml")
    return wheel


def check_imports(source: Path) -> None:
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "test"]
    declared = {_plain(re.split(r"[^\w.-]", line)[0]) for lines in (project["dependencies"], *extras) for line in lines}
    providers = packages_distributions()
    for path in source.rglob("*.py"):
        for name in _imports(path) - set(sys.stdlib_module_names) - set(OURS):
            found = {_plain(provider) for provider in providers.get(name, [name])}
            expect(bool(found & declared), f"{path.relative_to(source)} imports {name}, which pyproject.toml lacks")


def _imports(path: Path) -> set[str]:
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names}


def _plain(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def install(wheel: Path, folder: Path) -> Path:
    """Returns the folder of the commands."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", vars={"base": str(folder), "platbase": str(folder)})
    pip = [sys.executable, "-m", "pip", "--python", folder]
    subprocess.run([*pip, "install", "-q", "--no-deps", "--no-index", wheel], check=True)
    # A folder that is added this way has its own .pth files ignored, and with them the editable install.
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    return Path(paths["scripts"])


def use(scripts: Path, folder: Path) -> None:
    """Run both commands in a folder that has modules of its own under our names."""
    folder.mkdir()
    for name in OURS:
        decoy = folder / name if name.endswith(".py") else folder / name / "__init__.py"
        decoy.parent.mkdir(exist_ok=True)
        decoy.write_text("raise SystemExit('imported from the current folder')", encoding="utf-8")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    (folder / "one.msp").write_text("Name: toluene\nNum Peaks: 2\n91 999\n92 600\n", encoding="utf-8")
    convert = [str(scripts / "ionsieve"), "library", "convert", "one.msp", "-o", "one.msl"]
    subprocess.run(convert, cwd=folder, env=environment, check=True)
    expect("toluene" in (folder / "one.msl").read_text(encoding="utf-8"), "ionsieve wrote no library")

    started = time.monotonic()
    command = [str(scripts / "ionsieve-dashboard"), "--demo", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        watchdog = threading.Timer(_GIVE_UP_S, server.kill)
        watchdog.start()
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline() if server.stdout else "")
            if not address:
                sys.exit("The wheel fails: the dashboard stopped, or was not ready in time")
            print(f"The demo was ready after {time.monotonic() - started:.0f} s, with nothing compiled before.")
            _browse(address[0])
        finally:
            watchdog.cancel()
            server.terminate()


def _browse(address: str) -> None:
    def get(path: str) -> bytes:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + path) as answer:
            return answer.read()

    expect(json.loads(get("/health")) == {"status": "ok"}, "the health route fails")
    needed = re.findall(r'(?:src|href)="(/[^"]+)"', get("/").decode())
    expect(any("assets/shell.js" in path for path in needed), "the page lacks our scripts")
    expect(all(map(get, needed)), "a script or style sheet is empty")
    expect(b"simulated data" in get("/_dash-layout"), "the dashboard does not show the demo")


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"The wheel fails: {otherwise}")


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="ionsieve-wheel-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        use(install(build(folder), folder / "environment"), folder / "elsewhere")
    print("The wheel works.")


if __name__ == "__main__":
    main()
