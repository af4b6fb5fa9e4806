from engine.tasks.mass_accuracy import blanks_for
from tests.support import make_run


def test_only_a_blank_of_the_same_sequence_and_method_is_taken_unasked(workspace):
    def add(name, seconds, **labels):
        return workspace.runs.add(make_run([({91.05: 1}, 10, 1000)], seconds=seconds, name=name), **labels)

    own = add("own", 20, role="blank", sequence="May")
    add("another method", 40, role="blank", sequence="May")
    add("another sequence", 20, role="blank", sequence="June")
    assert blanks_for(workspace, add("river", 20, sequence="May")) == [own]
    assert blanks_for(workspace, add("lake", 20)) == []
