from dataclasses import replace

import pytest

from engine.binning.cautions import cautions
from engine.binning.places import Place
from engine.binning.settings import OddsSettings
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard
from engine.screening.hits import Verdict
from engine.tasks.library_build import build_work, save_build
from engine.tasks.mass_accuracy import study_work
from engine.tasks.mass_accuracy_view import open_study
from engine.workspace.work import perform
from tests.support import make_entry, make_run

IONS = {77.0386: 40, 91.0542: 60, 107.0491: 100, 122.0726: 50}
RUN = make_run([(IONS, 60, 5000)], name="mix (a).cdf", seconds=120)
FOUND, MISSED = Place("a", Verdict.DETECTED, 60), Place("a", Verdict.NOT_DETECTED, 60)


@pytest.mark.parametrize(
    ("source", "same"),
    [
        ("mix (a).cdf at 1.000 min (simulated)", True),
        ("mix (a).cdf, 1.000 min", True),
        ("Phenols (mix (a).cdf), 1.000 min, less 0.900–0.950 min", True),
        ("old mix (a).cdf at 1.000 min", False),
        ("mix (a).cdf (2) at 1.000 min", False),
        ("bought.msp, line 3; time: from mix (a).cdf", False),
    ],
)
def test_entries_from_the_same_run_are_counted(source, same):
    entries = [replace(make_entry("a", IONS), source=source), make_entry("b", IONS)]
    notes = " ".join(cautions(RUN, entries, [FOUND, FOUND]))
    assert ("1 of the library's 2 entries came from this same run" in notes) == same


@pytest.mark.parametrize(
    ("rt_s", "cause"), [(600, "(10.00 to 10.00 min) all lie outside"), (30, "none of its 1 entry")]
)
def test_a_library_of_which_nothing_elutes_gets_the_cause(rt_s, cause):
    entries = [make_entry("a", IONS, rt_s=rt_s)]
    [note] = cautions(RUN, entries, [MISSED])
    assert note.startswith("Nothing of the library elutes") and cause in note
    assert cautions(RUN, entries, [FOUND]) == []


def test_compounds_without_an_rt_are_called_tentative():
    [note] = cautions(RUN, [make_entry("a", IONS), make_entry("b", IONS, rt_s=30)], [FOUND, MISSED])
    assert "tentative" in note


@pytest.mark.slow
def test_a_library_that_was_built_from_the_run_is_known_after_a_renaming(workspace):
    run, other = (workspace.runs.add(RUN.changed(name=name)) for name in ("mix", "extract"))
    work = build_work(workspace, run.id, [Standard("a", 60.0)], ExtractionSettings(), CalibrationSettings())
    library = save_build(workspace, perform(workspace, work)["result"], "Own")
    workspace.runs.update(run.id, name="renamed")
    studies = [
        perform(workspace, study_work(workspace, item.id, library.id, None, OddsSettings())) for item in (run, other)
    ]
    assert ["flattered" in " ".join(open_study(workspace, item["result"]).notes) for item in studies] == [True, False]
