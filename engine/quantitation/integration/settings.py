"""How peaks are looked for and checked."""

from dataclasses import dataclass

from engine.settings import Settings, setting
from engine.tolerance import Tolerance


@dataclass(frozen=True)
class IntegrationSettings(Settings):
    tolerance: Tolerance | None = setting(None, "Mass tolerance", "Such as 10mDa, 5ppm or unit. From the run if empty.")
    rt_window_s: float = setting(
        10.0,
        "RT window",
        "How far from its expected retention time (RT), either way, a peak is looked for.",
        unit="s",
        minimum=0.1,
        maximum=300,
        flag="--rt-window",
    )
    ion_ratio_tolerance_pct: float = setting(
        30.0, "Ion-ratio tolerance", "Relative to the expected ratio.", unit="%", minimum=1, maximum=1000
    )
    signal_to_noise: float = setting(
        3.0,
        "Minimum S/N",
        "The signal-to-noise ratio that a peak needs. It also sets a blank's minimum detectable peak area.",
        minimum=1,
        maximum=100,
    )
    from_calibrants: bool = setting(
        True, "Follow the calibrants", "Expect their retention times and ion ratios, not the method's.", advanced=True
    )
