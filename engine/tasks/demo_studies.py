"""The demo's last step: its unrelated sets of runs, each as a study."""

from engine.progress import Progress
from engine.workspace import Workspace
from engine.workspace.studies import change_study, create_study, results_from

# By how their runs' names start. A run goes to the first study that fits.
_STUDIES = {
    "Wristbands (simulated)": "simulated_wristband_",
    "Wastewater (simulated)": "wastewater_",
    "Produced water (simulated)": "simulated_",
}


def add_studies(workspace: Workspace, _progress: Progress) -> None:
    left = [run for run in workspace.runs.find() if run.simulated]
    for name, start in _STUDIES.items():
        runs = [run.id for run in left if run.name.startswith(start)]
        left = [run for run in left if run.id not in runs]
        results = results_from(workspace, runs)
        libraries = [source.id for id in results for source in workspace.results.get(id).inputs_of("library")]
        study = create_study(workspace, name)
        change_study(workspace, study.id, add={"runs": runs, "libraries": libraries, "results": results})
