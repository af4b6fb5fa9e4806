import pytest

# The outputs are checked before anything is read, so the inputs need no real content.
COMMANDS = [
    "library convert a.msp -o a.msp",
    "library build run --standards a.csv -o out.msp --report a.csv",
    "screen a.csv --library lib -o a.csv",
    "screen run --library a.msp -o a.msp",
    "screen run --library lib --ladder a.csv -o a.csv",
    "screen run --library lib --blank a.csv -o out.csv --candidates a.csv",
    "ladder a.csv -o a.csv",
    "ladder run --library a.msp --indexed a.msp -o out.csv",
    "bins run --library a.msp -o a.msp",
    "deconvolve run --library a.msp --spectra a.msp -o out.csv",
    "response predict a.csv -o ./folder/../a.csv",
    "response fit a.csv -o model.json --points a.csv",
    "response quantify a.csv -o out.csv --cohort a.csv",
    "response limits table --levels a.csv -o a.csv",
    "response recovery table --properties a.csv -o a.csv",
    "response compare table a.csv -o a.csv",
    "batch review folder/results.csv -o folder",
    "batch review a.xlsx -o a.xlsx",
    "features --samples folder/settings.csv -o folder",
    "cleanup folder/features.csv -o folder",
]
INPUTS = ["a.csv", "a.msp", "a.xlsx", "folder/results.csv", "folder/settings.csv", "folder/features.csv"]


@pytest.fixture
def untouched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    for name in INPUTS:
        (tmp_path / name).write_text("the only copy")

    def check():
        files = {path.relative_to(tmp_path).as_posix(): path for path in tmp_path.rglob("*") if path.is_file()}
        return {name: path.read_text() for name, path in files.items()} == dict.fromkeys(INPUTS, "the only copy")

    return check


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        *((command, "the output would overwrite this input") for command in COMMANDS),
        ("screen run --library lib -o out.csv --candidates out.csv", "one output would overwrite another"),
        ("screen run --library lib -o out.csv --candidates gone/c.csv", "there is no folder gone"),
        ("deconvolve run -o out.csv --spectra gone/s.msp", "there is no folder gone"),
        ("deconvolve run -o out.xls", "name it .xlsx or .csv"),
        ("deconvolve run -o folder", "this is a folder"),
        ("batch review table -o a.csv/review", "a file is in the way"),
        ("features --samples sheet -o gone/study.xlsx", "there is no folder gone"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(ionsieve, untouched, command, cause):
    outcome = ionsieve(*command.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert untouched()
