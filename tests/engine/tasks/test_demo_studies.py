import shutil
from contextlib import closing

from engine.workspace import Workspace
from engine.workspace.studies import STUDY, InStudy, get_study


def test_each_run_and_library_of_the_demo_is_in_one_study(demo_folder, tmp_path):
    with closing(Workspace(shutil.copytree(demo_folder, tmp_path / "demo"))) as workspace:
        stored = [get_study(workspace, study.id) for study in workspace.documents.find(STUDY)]
        studies = {study.name.split()[0]: InStudy(workspace, study) for study in stored}
        for part in ("runs", "libraries"):
            members = [record.id for study in studies.values() for record in getattr(study, part).find()]
            assert sorted(members) == sorted(record.id for record in getattr(workspace, part).find())
        for name, kind in (("Produced", "screening"), ("Wristbands", "deconvolution"), ("Wastewater", "nontarget")):
            assert [other for other, study in studies.items() if study.results.find(kind)] == [name]
