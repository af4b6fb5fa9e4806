"""The settings for parting a run into components."""

from dataclasses import dataclass

from engine.settings import Settings, setting


@dataclass(frozen=True)
class DeconvolutionSettings(Settings):
    min_signal_to_noise: float = setting(
        10.0,
        "Minimum S/N",
        "Of a whole component: the S/N of its ions, added as a root sum of squares.",
        minimum=3,
        flag="--min-sn",
    )
    min_ions: int = setting(3, "Minimum number of ions", "A component of a full scan must have this many.", minimum=1)
    peak_width_s: float | None = setting(
        None,
        "Peak width",
        "At half height. Measured from the run if empty.",
        unit="s",
        minimum=0.01,
        maximum=600,
        flag="--peak-width",
    )
