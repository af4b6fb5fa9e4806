"""One small simulated result of every task, for the workspaces that are kept from each release."""

from engine.alignment.settings import AlignmentSettings
from engine.binning.settings import OddsSettings
from engine.chromatography.calibration_settings import Calibrant, CalibrationSettings
from engine.deconvolution.settings import IdentificationSettings
from engine.formats.runs import write_andi
from engine.library.extraction_settings import ExtractionSettings as BuildSettings
from engine.library.standards import Standard
from engine.methods import NamedMethod
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from engine.quantitation.integration.method import Compound, Qualifier, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.response.settings import ModelKind, ModelSettings
from engine.retention.ladder import LADDER
from engine.retention.settings import LadderSettings, ValidationSettings
from engine.screening.settings import ScreenSettings
from engine.separation.settings import DeconvolutionSettings
from engine.tasks import library_build, mass_accuracy, nontarget, retention
from engine.tasks.batches import editing, signing
from engine.tasks.batches.creating import integration_work
from engine.tasks.batches.store import open_batch
from engine.tasks.checking import checking_work
from engine.tasks.library_import import import_library
from engine.tasks.quantitative.aligning import alignment_work
from engine.tasks.quantitative.deconvolving import deconvolution_work
from engine.tasks.quantitative.models import fit_work
from engine.tasks.quantitative.stored import PROPERTY_TABLE
from engine.tasks.runs import import_places, import_upload
from engine.tasks.screening import Method, screening_work
from engine.tasks.studies import for_study
from engine.workspace.demo import STEPS
from engine.workspace.history import acting_as
from engine.workspace.import_folders import ImportFolders
from engine.workspace.jobs import Status
from engine.workspace.methods import save_method
from engine.workspace.studies import InStudy, create_study
from engine.workspace.watches import Watch, add_watch, data_state, taking
from engine.workspace.work import Work, perform
from tests.batches import batch, injection
from tests.lab import add_batch, send
from tests.support import make_entry, make_run

# Name: formula, time in s, boiling point, ions.
COMPOUNDS = {
    "Toluene": ("C7H8", 15, 111, {65.0386: 12, 91.0542: 100, 92.0621: 60, 63.0229: 8}),
    "Chlorobenzene": ("C6H5Cl", 27, 131, {77.0386: 55, 112.0074: 100, 114.0045: 32, 51.0229: 15}),
    "Anisole": ("C7H8O", 41, 154, {78.0464: 60, 93.0335: 16, 108.0570: 100, 65.0386: 55}),
    "Phenol": ("C6H6O", 57, 182, {66.0464: 38, 94.0413: 100, 55.0178: 8, 65.0386: 26}),
    "Naphthalene": ("C10H8", 78, 218, {102.0464: 9, 127.0542: 13, 128.0621: 100, 129.0654: 11}),
}
_EXPORT = "row m/z,row retention time,a.mzML Peak height,a.mzML Peak area\n159.0663,6.04,1000,9000\n"


def aromatics_run(name, height):
    peaks = [(ions, time_s, height * (1 + time_s / 50)) for _, time_s, _, ions in COMPOUNDS.values()]
    return make_run(peaks, background={207.0324: 60}, seconds=95, hertz=1, scatter_ppm=2, seed=int(height), name=name)


def ladder_run():
    fragments = {43: 80, 57: 100, 71: 50, 85: 30, 41: 40}
    peaks = [(fragments | {14 * n + 2: 8}, 15 * n - 135, 1e4) for n in range(10, 15)]
    return make_run(peaks, seconds=90, hertz=1, seed=1, name="alkanes", accurate_mass=False)


def _job(workspace, work):
    """As the queue does it, so that the job is on record with its task's name."""
    id = workspace.jobs.create(work.title, work.task_name, work.arguments, work.cache_on, "/")
    workspace.jobs.start(id)
    outcome = perform(workspace, work)
    workspace.jobs.end(id, Status.DONE, outcome)
    return outcome


def fill(workspace, import_folder):
    with acting_as("Åsa"):
        levels = {"role": "standard", "concentration_unit": "pg/µL", "simulated": True}
        standards = [
            workspace.runs.add(aromatics_run(f"L{n}", 20.0 * n), concentration=n, **levels).id for n in (100, 250, 500)
        ]
        sample = workspace.runs.add(aromatics_run("river", 4000), simulated=True).id
        blank = workspace.runs.add(aromatics_run("blank", 0), simulated=True, role="blank").id
        library = _libraries(workspace, standards[-1])
        _gc_methods(workspace, standards, sample, blank, library)
        _batches(workspace, [*standards, blank, sample])
        _nontarget(workspace, sample, blank)
        _imports(workspace, import_folder, library)
        for step in STEPS:
            workspace.documents.create("demo step", step, {})


def _libraries(workspace, run):
    listed = [Standard(name, rt_s=time_s, formula=formula) for name, (formula, time_s, _, _) in COMPOUNDS.items()]
    work = library_build.build_work(workspace, run, listed, BuildSettings(), CalibrationSettings(Calibrant.NONE))
    library_build.save_build(workspace, _job(workspace, work)["result"], "Built")
    token = send(workspace, "bought.msp", b"Name: Benzene\nCAS#: 71-43-2\nNum Peaks: 2\n77 25\n78 100\n")
    _job(workspace, Work(import_library, "Import", {"token": token, "name": "", "library_id": None, "settings": {}}))
    _job(workspace, Work(retention.look_up_boiling_points, "Look-up", {"library_id": 2}))
    entries = [
        make_entry(name, ions, formula=formula, rt_s=time_s, boiling_point_c=boiling)
        for name, (formula, time_s, boiling, ions) in COMPOUNDS.items()
    ]
    return workspace.libraries.create("Aromatics", entries, simulated=True).id


def _gc_methods(workspace, standards, sample, blank, library):
    alkanes = workspace.runs.add(ladder_run(), simulated=True).id
    found = _job(workspace, retention.ladder_work(workspace, alkanes, LadderSettings()))
    workspace.documents.create(LADDER, "Alkanes", found["ladder"] | {"run": alkanes})
    seen = InStudy(workspace, create_study(workspace, "River"))
    for search in {}, {"mode": "suspect"}, {"rule": "paper"}, {"rule": "one-ion"}:
        work = screening_work(workspace, [sample, blank], library, Method.from_record({"search": search}))
        searched = _job(workspace, for_study(seen, work))["result"]
    workspace.reviews.save(searched, "0:0", "accepted", "as expected")
    _job(workspace, checking_work(workspace, searched))
    rounds = ValidationSettings.from_record({"targets": 3, "rounds": 1})
    _job(workspace, retention.validation_work(workspace, [sample], library, rounds, ScreenSettings()))
    _job(workspace, mass_accuracy.study_work(workspace, sample, library, blank, OddsSettings()))
    settings = IdentificationSettings(), DeconvolutionSettings()
    components = _job(workspace, deconvolution_work(workspace, [*standards, sample], [library], *settings))["result"]
    _job(workspace, alignment_work(workspace, components, AlignmentSettings()))
    stated = {
        "name": list(COMPOUNDS),
        "cas": [""] * 5,
        "smiles": [""] * 5,
        "mw": [92.14, 112.56, 108.14, 94.11, 128.17],
    }
    stated |= {"logp": [2.73, 2.84, 2.11, 1.46, 3.3], "psa": [0, 0, 9.2, 20.2, 0], "fractional_abundance": [None] * 5}
    table = workspace.documents.create(PROPERTY_TABLE, "Properties", stated).id
    _job(workspace, fit_work("Own model", ModelSettings(ModelKind.SCALED), components, table))


def _batches(workspace, runs):
    method = QuantMethod((Compound("Phenol", 94.0413, 0.95, (Qualifier(66.0464, 0.38),)),))
    id = _job(workspace, integration_work(workspace, "Raw", runs, method, IntegrationSettings()))["batch"]
    editing.move_limits(open_batch(workspace, id), "river", "Phenol", (50, 62), "a shorter tail")
    signing.sign_off(open_batch(workspace, id), "QA", "checked")
    _job(workspace, integration_work(workspace, "Draft", runs, method, IntegrationSettings()))
    add_batch(workspace, batch(injection("A", amount=4), injection("B", amount=0.01)))


def _nontarget(workspace, sample, blank):
    sheet = [{"id": id, "group": "river", "blank": id == blank, "polarity": "positive"} for id in (sample, blank)]
    _job(workspace, nontarget.extraction_work(workspace, sheet, ExtractionSettings(), FormulaSettings()))
    listed = [{"file": "a.mzML", "group": "a", "blank": False, "polarity": "negative"}]
    arguments = {"token": send(workspace, "export.csv", _EXPORT.encode()), "sheet": listed, "standards_id": None}
    _job(workspace, Work(nontarget.import_exports, "MZmine cleanup", arguments))


def _imports(workspace, folder, library):
    for number, name in enumerate(("uploaded", "placed", "watched")):
        peaks = [(COMPOUNDS["Toluene"][3], 15, 1000 * (1 + number))]
        write_andi(make_run(peaks, seconds=30, hertz=1), folder / f"{name}.cdf")
    token = send(workspace, "uploaded.cdf", (folder / "uploaded.cdf").read_bytes())
    _job(workspace, Work(import_upload, "Import", {"token": token}))
    folders = ImportFolders([folder])
    _job(workspace, Work(import_places, "Import", {"roots": folders.roots, "places": ["0/placed.cdf"]}))
    for kind in "deconvolution", "screening":
        method = save_method(workspace, NamedMethod.from_record(f"Routine {kind}", {"kind": kind, "settings": {}}))
    watch = add_watch(workspace, folders, Watch(str(folder), method.id, library))
    _job(workspace, taking(watch, "watched.cdf", data_state(folder / "watched.cdf"), folders))
