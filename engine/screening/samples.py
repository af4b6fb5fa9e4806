"""The whole treatment of one sample: calibrate its masses if asked, then search it."""

from collections.abc import Sequence
from dataclasses import replace

from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.chromatography.preparation import PreparedRun, prepared
from engine.progress import Progress, silent
from engine.retention.expectation import Expectation
from engine.retention.ladder import Ladder
from engine.screening.hits import Screening
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.spectra.entry import Entry
from engine.spectra.run import Run


def calibrated(run: Run, calibration: CalibrationSettings) -> tuple[PreparedRun, tuple[str, ...]]:
    """The run as it is searched, and what the user should know of its calibration."""
    run = prepared(run)
    if calibration.calibrant is Calibrant.NONE and not calibration.calibrant_ions_mz:
        return run, ()
    # Put off, because it loads scipy.
    from engine.chromatography.mass_calibration import calibrate_run

    if calibration.calibrant is Calibrant.NONE:
        calibration = replace(calibration, calibrant=Calibrant.LISTED)
    corrected, report = calibrate_run(run, calibration)
    return prepared(corrected), tuple(dict.fromkeys((report.summary, *report.warnings)))


def screen_sample(
    run: Run,
    entries: Sequence[Entry],
    settings: ScreenSettings,
    calibration: CalibrationSettings,
    expected: Sequence[Expectation] | None = None,
    progress: Progress = silent,
    ladder: Ladder | None = None,
) -> Screening:
    run, notes = calibrated(run, calibration)
    screening = screen(run, entries, settings, expected, progress, ladder)
    return replace(screening, notes=(*notes, *screening.notes))
