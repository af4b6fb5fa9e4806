import pytest

from engine.binning.places import find_places
from engine.binning.settings import PlaceSettings
from engine.formats.libraries import read_library
from engine.formats.runs import read_run


@pytest.mark.slow
def test_a_lone_match_in_the_wide_search_is_not_taken_for_a_mass_error(data, cases):
    """At ±30 mDa, a peak at 0.19 min passes for cinnamyl alcohol, which cannot elute so early."""
    run = read_run(data / "gc/accurate_mass/sample2.cdf")
    places = find_places(run, read_library(cases / "gc/recetox_orbitrap.msp").entries, PlaceSettings())
    assert len(places) == 50
    assert [place.name for place in places if place.verdict.found] == []
