"""What a release offered has to keep working. `public_surface.txt` may gain lines, and never loses one."""

import inspect
import re
import textwrap
from pathlib import Path

import typer

from engine import api
from engine.cli import app
from engine.formats.runs import write_andi
from tests.engine.screening.spectra import XYLENE
from tests.support import make_run

HERE = Path(__file__).parent


def offered():
    def commands(command, words):
        children = getattr(command, "commands", {})
        for name, child in children.items():
            yield from commands(child, f"{words} {name}")
        flags = [flag for item in command.params for flag in (*item.opts, *item.secondary_opts) if flag[0] == "-"]
        yield words, flags

    surface = dict(commands(typer.main.get_command(app), "ionsieve"))
    return surface | {f"api.{name}": list(inspect.signature(getattr(api, name)).parameters) for name in api.__all__}


def test_every_released_command_option_and_argument_is_still_offered():
    now, lines = offered(), (HERE / "public_surface.txt").read_text(encoding="utf-8").splitlines()
    released = {name: rest.split() for name, _, rest in (line.partition(":") for line in lines)}
    assert len(released) > 40
    assert released.keys() <= now.keys()
    assert [(name, part) for name, parts in released.items() for part in parts if part not in now[name]] == []


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_andi(make_run([(XYLENE, 90, 2e4)], scatter_ppm=3, seed=1), Path("standards.cdf"))
    write_andi(make_run([(XYLENE, 96, 3e3)], scatter_ppm=3, seed=2), Path("sample.cdf"))
    Path("standards.csv").write_text("name,formula,rt_min\nxylene,C8H10,1.5\n")
    rows = [f"c{n},calibration,x,{100 * n},d,1000,10,{n},1" for n in (1, 2, 5, 10)] + ["s,sample,x,400,d,1000,10,,2"]
    header = "injection,type,analyte,area,is_name,is_area,is_amount,nominal_amount,sample_amount"
    Path("batch.csv").write_text("\n".join([header, *rows]))
    names = {}
    exec(re.search(r"```python\n(.*?)```", (HERE.parent / "docs/python-api.md").read_text("utf-8"), re.S)[1], names)
    assert names["hits"][["verdict", "rt_min"]].round(2).to_numpy().tolist() == [["detected", 1.6]]
    assert names["components"]["name"].tolist() == ["xylene"]
    assert round(names["results"].set_index("injection").concentration["s"], 6) == 2
    exec(textwrap.dedent("\n".join(line for line in api.__doc__.splitlines() if line.startswith("    "))), {})
    assert "xylene,detected" in Path("hits.csv").read_text()


def test_every_public_function_describes_its_parameters():
    functions = filter(inspect.isfunction, (getattr(api, name) for name in api.__all__))
    pairs = ((item, name) for item in functions for name in inspect.signature(item).parameters)
    assert [(item.__name__, name) for item, name in pairs if f"{name}: " not in (item.__doc__ or "")] == []
