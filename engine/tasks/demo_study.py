"""The demo's first step: import the simulated produced-water study, and build its library."""

from typing import Any

import pandas as pd

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.demo.produced_water import write_study
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import read_standards
from engine.progress import Progress, part, silent
from engine.tasks.library_build import build_work, save_build
from engine.workspace import Workspace
from engine.workspace.work import perform

LIBRARY_NAME = "Alkanes and alkylphenols (simulated)"
# The kind of the document that says what was put in each run, under "rows".
TRUTH = "simulated truth"


def add_study(workspace: Workspace, progress: Progress) -> None:
    with workspace.scratch() as folder:
        study = write_study(folder, part(progress, 0, 3))
        runs = {}
        for number, (injection, path) in enumerate(study.runs.items()):
            part(progress, 1, 3)(number / len(study.runs), f"Importing {path.name}")
            amount = injection.concentration_ng_ml
            labels: dict[str, Any] = {"role": injection.role, "concentration": amount}
            labels["concentration_unit"] = "ng/mL" if amount else ""
            runs[amount] = workspace.runs.import_file(path, simulated=True, progress=silent, **labels).runs[0]
        standards, _ = read_standards(study.standards)
        truth = pd.read_csv(study.truth, encoding="utf-8", usecols=["run", "name", "present", "concentration_ng_ml"])
    workspace.documents.create(TRUTH, "Produced water", {"rows": truth.to_dict("records")})
    strongest = runs[max(amount for amount in runs if amount)]
    work = build_work(workspace, strongest.id, standards, ExtractionSettings(), CalibrationSettings())
    save_build(workspace, perform(workspace, work, part(progress, 2, 3))["result"], LIBRARY_NAME)
