"""Named methods: a page's settings under a name, and the file that carries them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine import __version__
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.deconvolution.settings import IdentificationSettings
from engine.errors import InputError
from engine.formats.json_files import read_json
from engine.library.extraction_settings import ExtractionSettings as BuildSettings
from engine.nontarget.settings import CleanupSettings, ExtractionSettings, FormulaSettings
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.settings import ReviewSettings
from engine.response.settings import ModelSettings
from engine.retention.settings import LadderSettings, RetentionSettings
from engine.screening.settings import SampleCalibration, ScreenSettings
from engine.separation.settings import DeconvolutionSettings
from engine.settings import Settings
from engine.spectra.identity import name_key

KINDS: dict[str, dict[str, type[Settings]]] = {
    "screening": {"search": ScreenSettings, "retention": RetentionSettings, "calibration": SampleCalibration},
    "library build": {"steps": BuildSettings, "calibration": CalibrationSettings},
    "deconvolution": {"identification": IdentificationSettings, "components": DeconvolutionSettings},
    "non-target": {"extraction": ExtractionSettings, "formulas": FormulaSettings},
    "cleanup": {"thresholds": CleanupSettings},
    "ladder": {"ladder": LadderSettings},
    "integration": {"integration": IntegrationSettings},
    "batch review": {"review": ReviewSettings},
    "response model": {"model": ModelSettings},
}
"""The parts of each kind of method. Files hold these names, so they never change."""

LARGEST_FILE_BYTES = 2**20
_FORMAT = "ionsieve method 1"


@dataclass(frozen=True)
class NamedMethod:
    name: str
    kind: str
    parts: Mapping[str, Any]

    def to_record(self) -> dict[str, Any]:
        return {"kind": self.kind, "settings": {part: settings.to_record() for part, settings in self.parts.items()}}

    @classmethod
    def from_record(cls, name: str, record: Mapping[str, Any]) -> "NamedMethod":
        """What the record lacks takes its default. What this version does not know is refused, not passed over."""
        kind, given = record.get("kind"), record.get("settings")
        if (kind := name_key(str(kind))) not in KINDS:
            raise InputError(f"its kind has to be one of {', '.join(KINDS)}, not '{kind[:40]}'")
        if not isinstance(given, dict) or not all(isinstance(values, dict) for values in given.values()):
            raise InputError(f"its settings have to be grouped under: {', '.join(KINDS[kind])}")
        if unknown := given.keys() - KINDS[kind].keys():
            raise InputError(f"a {kind} method has no part called {', '.join(sorted(unknown))}")
        try:
            parts = {part: settings.from_record(given.get(part, {})) for part, settings in KINDS[kind].items()}
        except TypeError:
            raise InputError("a setting has the wrong type of value, such as a number where a list belongs") from None
        return cls(name, kind, parts)

    def to_text(self) -> str:
        record = {"format": _FORMAT, "version": __version__, "name": self.name, **self.to_record()}
        return json.dumps(record, indent=2, ensure_ascii=False) + "\n"


def read_method_file(path: Path, notes: list[str] | None = None) -> NamedMethod:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError("is too large to be a method file: export one from the dashboard")
        record = read_json(path, notes)
        format = name_key(str(record.get("format"))) if isinstance(record, dict) else ""
        if not (format.startswith(_FORMAT[:-1]) and format[len(_FORMAT) - 1 :].isdecimal()):
            raise InputError(f"is not a method file, whose format is '{_FORMAT}': export one from the dashboard")
        if format != _FORMAT:
            raise InputError("was written by a newer Ionsieve: upgrade to use it")
        return NamedMethod.from_record(str(record.get("name") or path.stem), record)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
