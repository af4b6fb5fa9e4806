import pytest

from engine.tasks.nontarget_sheet import propose_for_export, propose_for_runs
from engine.tasks.sample_types import propose_types
from tests.support import make_run


def proposed(workspace, names, at_import=True):
    """`names` has each run's own name and its sample name."""
    run = make_run([({91.05: 1}, 10, 1000)], seconds=20)
    ids = [workspace.runs.add(run.changed(name=name, metadata={"sample_name": sample})).id for name, sample in names]
    if at_import:
        propose_types(workspace, ids)
    return [(item.group, item.type) for item in propose_for_runs([workspace.runs.get(id) for id in ids])]


@pytest.mark.parametrize("at_import", [True, False])
def test_types_are_those_of_the_import(workspace, at_import):
    names = [(name, "") for name in ("river_1.mzML", "river_2.mzML", "QC_1.mzML", "Blanc04.mzML")]
    expected = [("river", "sample"), ("river", "sample"), ("QC", "pooled QC"), ("Blanc", "blank")]
    assert proposed(workspace, names, at_import) == expected


def test_numbered_files_are_grouped_by_their_sample_names(workspace):
    names = [("007.d", "Inlet rep 1"), ("008.d", "Inlet rep 2"), ("009.d", "Outlet rep 1")]
    assert [group for group, _ in proposed(workspace, names)] == ["Inlet", "Inlet", "Outlet"]


def test_where_replicates_share_a_name_its_number_tells_samples_apart(workspace):
    names = [("007.d", "Site 1"), ("008.d", "Site 1"), ("009.d", "Site 2")]
    assert [group for group, _ in proposed(workspace, names)] == ["Site 1", "Site 1", "Site 2"]


def test_a_type_that_somebody_set_outranks_the_name(workspace):
    run = workspace.runs.add(make_run([], name="blank_1", background={91.05: 100}), role="blank")
    assert propose_for_runs([workspace.runs.update(run.id, role="sample")])[0].type == "sample"


def test_without_another_sample_the_pool_is_the_sample():
    files = [("QC1_001", "negative"), ("QC1_002", "negative"), ("blank", "negative")]
    assert [item.type for item in propose_for_export(files)] == ["sample", "sample", "blank"]
