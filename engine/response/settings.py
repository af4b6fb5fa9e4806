"""The settings of a response model."""

from dataclasses import dataclass
from enum import StrEnum

from engine.settings import Settings, setting


class ModelKind(StrEnum):
    PUBLISHED = "published"
    SCALED = "scaled"
    REFIT = "refit"


@dataclass(frozen=True)
class ModelSettings(Settings):
    kind: ModelKind = setting(
        ModelKind.REFIT,
        "Model",
        "The published coefficients, those scaled to this instrument by 3 or more standards, or a refit on 12 or more.",
    )
    seed: int = setting(1, "Random seed", "The same seed draws the same 75/25 split.", minimum=0, advanced=True)
    loq_confidence: float = setting(
        0.95,
        "LOQ confidence",
        "Of the one-tailed t. Bergmann 2018 used 1.9 standard deviations, which is 0.95. EPA's MDL takes 0.99.",
        minimum=0.5,
        maximum=0.9999,
        advanced=True,
    )
