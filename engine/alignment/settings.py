"""The settings of aligning components over runs."""

from dataclasses import dataclass

from engine.settings import Settings, setting


@dataclass(frozen=True)
class AlignmentSettings(Settings):
    min_runs: int = setting(
        2, "Minimum number of runs", "An unknown is listed if it is a component in this many runs.", minimum=1
    )
    blank_factor: float = setting(
        5.0, "Blank factor", "A sample is above the blanks if its area is this many times their largest.", minimum=1
    )
    min_similarity: float = setting(
        0.75,
        "Minimum similarity",
        "Of two runs' spectra of one compound, from 0 to 1.",
        minimum=0.1,
        maximum=1,
        advanced=True,
        flag="--align-similarity",
    )
    window_s: float | None = setting(
        None,
        "Alignment window",
        "How far one compound's apexes may lie apart, after drift. Suited to each peak if empty.",
        unit="s",
        minimum=0.01,
        maximum=600,
        advanced=True,
        flag="--align-window",
    )
    max_drift_s: float = setting(
        30.0,
        "Largest drift",
        "How far RTs may have moved between runs. At 0 they are not corrected.",
        unit="s",
        minimum=0,
        maximum=600,
        advanced=True,
        flag="--max-drift",
    )
