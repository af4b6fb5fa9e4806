import json
from dataclasses import dataclass
from enum import StrEnum

import pytest
import typer
from typer.testing import CliRunner

from engine.cli.common import with_settings
from engine.errors import InputError
from engine.settings import Settings, setting
from engine.tolerance import Tolerance


class Shape(StrEnum):
    LINE = "line"
    CURVE = "curve"


@dataclass(frozen=True)
class Example(Settings):
    shape: Shape = setting(Shape.LINE, "Shape")
    window_s: float | None = setting(None, "Window", unit="s", minimum=0.1, flag="--window")
    tolerance: Tolerance | None = setting(None, "Tolerance")
    ions: tuple[float, ...] = setting((), "Ions")
    scans: int = setting(3, "Scans", maximum=9)
    smooth: bool = setting(True, "Smooth")


def test_a_record_survives_json():
    settings = Example(shape="curve", window_s="0.5 min", tolerance="5ppm", ions="207.03, 281.05")
    assert (settings.window_s, settings.ions) == (30, (207.03, 281.05))
    assert Example.from_record(json.loads(json.dumps(settings.to_record()))) == settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"window_s": "nan"}, "Window: 'nan' is not a number of s"),
        ({"window_s": "-1s"}, "Window: -1 is below the minimum of 0.1 s"),
        ({"scans": 2.5}, "Scans: 2.5 is not a whole number"),
        ({"scans": ""}, "Scans: a value is needed"),
        ({"shape": "arc"}, "Shape: 'arc' is not one of line, curve"),
    ],
)
def test_a_bad_value_names_its_setting(values, message):
    with pytest.raises(InputError) as error:
        Example(**values)
    assert str(error.value) == message


def test_options_come_from_the_settings():
    app, seen = typer.Typer(), []

    @app.command()
    @with_settings
    def command(name: str, settings: Example):
        seen.append((name, settings))

    assert CliRunner().invoke(app, ["x", "--window", "15s", "--no-smooth"]).exit_code == 0
    assert seen == [("x", Example(window_s=15, smooth=False))]
