"""A method from peaks that are clicked."""

import pytest

from engine.chromatography.preparation import prepared
from engine.chromatography.subtraction import subtract_background
from engine.errors import InputError
from engine.formats.runs import read_run
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.picking import apex_near, compound_of, with_compound
from engine.spectra.entry import Entry
from tests.support import make_run


def clicked(run, time_s):
    apex = apex_near(run, time_s)
    return compound_of(Entry("X", *subtract_background(prepared(run), apex).spectrum, rt_s=apex), run)


@pytest.mark.slow
def test_a_click_beside_a_small_isomer_stays_with_it():
    xylene = {91.055: 1, 106.078: 0.5, 105.070: 0.2}
    run = make_run([(xylene, 50, 1e6), (xylene, 80, 1e5)])
    large, small = clicked(run, 51.5)[0], clicked(run, 78.5)[0]
    assert [60 * large.rt_min, 60 * small.rt_min] == pytest.approx([50, 80], abs=0.5)
    assert sorted(small.ions) == pytest.approx(sorted(xylene), abs=0.002)
    with pytest.raises(InputError, match=r"no peak at 0\.25 min"):
        apex_near(run, 15)


def test_clicks_on_a_real_ladder_give_its_published_times(data):
    run = read_run(data / "gc/alkanes/ladder.mzML")
    # Decane to heptadecane, clicked a second late.
    published = [1.558, 1.856, 2.255, 2.736, 3.269, 3.826, 4.382, 4.933]
    assert [clicked(run, 60 * time + 1)[0].rt_min for time in published] == pytest.approx(published, abs=0.005)


def test_a_new_analyte_gets_the_standard_and_leaves_an_external_one_alone():
    method = QuantMethod((Compound("External", 91, 1.0), Compound("IS", 98, 2.0, role="internal_standard")))
    larger = with_compound(method, Compound("New", 78, 3.0), is_standard=False)
    assert [compound.is_name for compound in larger.compounds] == ["", "", "IS"]
    with pytest.raises(InputError, match="more than one compound called New"):
        with_compound(larger, Compound("New", 80, 4.0), is_standard=True)
