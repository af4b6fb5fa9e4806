"""What labs meet on Windows, simulated: pipes in a code page, and files that Excel holds."""

import errno
import io
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from engine.cli import main
from engine.formats.tables import write_table
from engine.workspace import Workspace, accounts

PASSWORD = "größer als zehn"


def pipe(data=b""):
    return io.TextIOWrapper(io.BytesIO(data), "cp1252", write_through=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-8", "utf-16", "cp1252"])
def test_a_piped_password_is_the_one_that_was_typed(tmp_path, monkeypatch, ionsieve, encoding):
    monkeypatch.setattr(accounts, "_HASH_METHOD", "scrypt:1024:8:1")
    monkeypatch.setattr("sys.stdin", pipe(f"{PASSWORD}\r\nmore\r\n".encode(encoding)))
    assert ionsieve("user", "add", "chief", "--password-stdin", "--data", tmp_path).status == 0
    with closing(Workspace(tmp_path)) as workspace:
        assert workspace.accounts.verify("chief", PASSWORD)


def test_a_name_outside_the_code_page_ends_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", out := pipe())
    for command in ["add", "Łukasz Möller", "--no-password"], ["list"]:
        with pytest.raises(SystemExit) as stop:
            main(["user", *command, "--data", str(tmp_path)])
        assert not stop.value.code
    assert out.buffer.getvalue().decode("cp1252").count("\\u0141ukasz Möller") == 2


@pytest.mark.parametrize(
    ("command", "held"),
    [
        (["screen", "no.cdf", "--library", "no.msp", "-o", "hits.xlsx"], "hits.xlsx"),
        (["batch", "review", "no.csv", "-o", "."], "qc.csv"),
    ],
)
def test_an_output_that_is_open_in_excel_is_refused_before_any_work(tmp_path, monkeypatch, ionsieve, command, held):
    monkeypatch.chdir(tmp_path)
    Path(held).write_text("earlier")
    plain = Path.open

    def opened(path, mode="r", *more, **options):
        if path.name == held and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return plain(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", opened)
    outcome = ionsieve(*command)
    assert (outcome.status, Path(held).read_text()) == (2, "earlier")
    assert f"{held}: cannot be written: it is open in another program" in outcome.err


def test_a_commands_csv_has_no_mark_and_no_cell_is_cut_silently(tmp_path):
    frame = pd.DataFrame({"µg": ["x" * 40_000, "y" * 32_767, "😀" * 20_000]})
    write_table(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith("µg\n".encode() + b"x" * 40_000)
    write_table(frame, tmp_path / "a.xlsx")
    long, whole, wide = pd.read_excel(tmp_path / "a.xlsx")["µg"]
    assert (len(long), whole) == (32_767, "y" * 32_767)
    assert "cut here: the whole text has 40,000 characters" in long and "cut here" in wide
