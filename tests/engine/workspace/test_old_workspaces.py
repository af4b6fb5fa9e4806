"""A workspace of any format that was ever released opens whole."""

from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from engine.tasks.batches import signing
from engine.tasks.batches.store import open_batch
from engine.workspace import Workspace, schema
from engine.workspace.integrity import storage_faults
from engine.workspace.verifying import Verdict, check_result
from tests.batches import result
from tests.old_workspaces import PASSWORD, unpack


@pytest.fixture(params=range(1, int(schema.REVISION) + 1))
def old(request, tmp_path):
    with closing(Workspace(unpack(f"{request.param:04}", tmp_path / "old"))) as opened:
        yield opened


def test_it_gets_the_tables_of_today(old):
    """If this fails, the tables have changed without a new migration."""
    with old.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert storage_faults(old) == []


def test_everything_is_there(old):
    (run,) = old.runs.find()
    assert (run.name, run.role, run.concentration, run.simulated) == ("toluene", "standard", 2.5, True)
    assert (old.runs.load(1).tic.max(), set(old.runs.load(1).mz)) == (1500, {91.05, 92.06})
    (entry,) = old.libraries.load(1)
    assert (entry.name, entry.rt_s, entry.intensity.tolist()) == ("Toluène", 3, [100, 50])
    assert [(item.name, item.reason) for item in old.bin.find()] == [
        ("spare", "a duplicate"),
        ("Benzene", "not needed"),
    ]
    assert old.results.frame(1, "heights").height.tolist() == [3000]
    assert check_result(old, old.results.get(1)).verdict is Verdict.SAME
    assert old.reviews.of(1)["0"].comment == "as expected"
    assert [(c.actor, c.reason) for c in old.history.find("run", 1)] == [("Åsa", "from the vial"), ("Åsa", "")]
    assert old.jobs.get(1).error == "it died"
    assert old.accounts.verify("åsa", PASSWORD).role.label == "administrator"


def test_its_signed_batch_is_read_and_carried_on(old):
    signed = open_batch(old, 1)
    assert result(signed.review, "A").concentration == pytest.approx(0.5)
    assert signing.report_of(signed) == old.results.data(3, "report")
    assert check_result(old, old.results.get(2)).verdict is not Verdict.NOT_COMPUTED
    signing.reopen(signed, "years later")
    assert open_batch(old, 1).body["version"] == 2
