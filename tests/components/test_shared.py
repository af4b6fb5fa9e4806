from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from components.chromatogram import Trace, chromatogram, decimate
from components.graph import graph, zoomed_range
from components.settings_form import from_values, settings_form
from components.spectrum import mirror_spectrum, stick_spectrum
from components.table import rows
from engine.settings import Settings, setting
from engine.tolerance import Tolerance


class Rule(StrEnum):
    PAPER = "paper"
    ONE_ION = "one-ion"


@dataclass(frozen=True)
class Everything(Settings):
    window_s: float = setting(15.0, "Window", unit="s")
    scans: int | None = setting(None, "Scans", advanced=True)
    smooth: bool = setting(True, "Smooth")
    accurate: bool | None = setting(None, "Accurate", advanced=True)
    rule: Rule | None = setting(None, "Rule")
    tolerance: Tolerance | None = setting(None, "Tolerance")
    widths: tuple[float, ...] = setting((1.0, 0.1), "Widths")
    label: str = setting("", "Label")


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.builds(
        Everything,
        NUMBERS,
        st.none() | st.integers(0, 99),
        st.booleans(),
        st.none() | st.booleans(),
        st.none() | st.sampled_from(Rule),
        st.sampled_from([None, "unit", "2.5ppm"]),
        st.lists(NUMBERS, max_size=3).map(tuple),
        st.text(),
    )
)
def test_a_form_gives_back_the_settings_it_was_filled_with(settings):
    fields = [part for part in settings_form("form", settings)._traverse() if getattr(part, "id", None)]
    assert len(fields) == 8
    assert from_values(Everything, {field.id["setting"]: field.value for field in fields}) == settings


@given(st.integers(1, 30_000), st.integers(0, 2**32 - 1))
def test_thinning_keeps_every_spike(length, seed):
    rng = np.random.default_rng(seed)
    values = rng.random(length)
    spikes = np.arange(rng.integers(length), length, 400)
    values[spikes] = 10
    kept = decimate(values, 1000)
    assert len(kept) <= 1002
    assert {0, length - 1, *spikes} <= set(kept)


def test_a_chromatogram_is_in_minutes_and_complete_where_zoomed():
    times = np.arange(60_000) / 50
    (line,) = chromatogram([Trace("<b>&", times, np.sin(times))], detail_s=(600, 630)).data
    assert line.name == "&lt;b&gt;&amp;"
    assert len(line.x) < 6000
    assert np.count_nonzero((line.x >= 10) & (line.x < 10.5)) == 1500


def test_a_mirror_scales_each_side_to_its_base_peak():
    figure = mirror_spectrum((np.array([50.0, 91.0]), np.array([5.0, 20.0])), (np.array([91.0]), np.array([999.0])))
    assert [list(trace.y) for trace in figure.data if trace.mode == "markers"] == [[25, 100], [-100]]


def test_an_empty_spectrum_has_axes():
    assert stick_spectrum((np.empty(0), np.empty(0)), relative=True).layout.yaxis.range == (0, 1)


def test_a_graph_has_no_way_to_the_cloud():
    config = graph("figure").config
    assert config["showSendToCloud"] is config["displaylogo"] is False


def test_zoomed_range():
    assert zoomed_range({"xaxis.range[0]": 0, "xaxis.range[1]": 2}) == zoomed_range({"xaxis.range": [0, 2]}) == (0, 2)
    assert zoomed_range({"xaxis.autorange": True}) is zoomed_range(None) is None


def test_missing_values_are_empty_cells():
    frame = pd.DataFrame({"area": [0.0, np.nan, np.inf], "name": ["a", None, "c"], "ions": [[1], [2], []]})
    assert [(row["area"], row["name"]) for row in rows(frame)] == [(0, "a"), (None, None), (None, "c")]
