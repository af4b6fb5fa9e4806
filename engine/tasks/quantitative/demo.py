"""The demo's worked example of the quantitative screen."""

from engine.deconvolution.settings import IdentificationSettings
from engine.demo import wristbands
from engine.progress import Progress, part
from engine.response.settings import ModelSettings
from engine.separation.settings import DeconvolutionSettings
from engine.tasks.quantitative.deconvolving import deconvolution_work
from engine.tasks.quantitative.models import fit_work
from engine.tasks.quantitative.stored import PROPERTY_TABLE, as_rows
from engine.workspace import Workspace
from engine.workspace.work import perform


def add_wristbands(workspace: Workspace, progress: Progress) -> None:
    progress(0.0, "Simulating the wristband study")
    runs = []
    for injection, run in wristbands.simulate_study():
        labels = {
            "concentration": injection.level_pg_ul,
            "concentration_unit": "pg/µL" if injection.level_pg_ul else "",
        }
        runs.append(workspace.runs.add(run, simulated=True, role=injection.role, **labels).id)
    library = workspace.libraries.create("Wristband screen (simulated)", wristbands.library(), simulated=True)
    table = workspace.documents.create(PROPERTY_TABLE, "Wristband chemicals (simulated)", as_rows(wristbands.stated()))
    work = deconvolution_work(workspace, runs, [library.id], IdentificationSettings(), DeconvolutionSettings())
    result = perform(workspace, work, part(progress, 1, 2))["result"]
    perform(workspace, fit_work("Quadrupole (simulated)", ModelSettings(), result, table.id))
