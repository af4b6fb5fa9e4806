from engine.wording import counted, listed, listed_once


def test_only_one_is_singular():
    assert [counted(count, "run") for count in (0, 1, 1200)] == ["0 runs", "1 run", "1,200 runs"]
    assert [counted(count, "entry", "entries") for count in (1, 2)] == ["1 entry", "2 entries"]


def test_a_long_list_says_how_many_it_leaves_out():
    assert listed(["a", "b"], 2) == "a, b"
    assert listed(["a", "a", "b", "c"], 2) == "a, a and 2 more"
    assert listed_once(["a", "a", "b", "c"], 2) == "a, b and 1 more"
