from engine.formats.libraries import read_library


def test_convert_writes_the_library_and_warns_with_lines(ionsieve, data, tmp_path):
    source = tmp_path / "alkanes.msl"
    source.write_bytes((data / "libraries/alkanes.msl").read_bytes().replace(b"74-84-0", b"74-84-1"))
    outcome = ionsieve("library", "convert", source, "-o", tmp_path / "out.msp")
    assert (outcome.status, outcome.out) == (0, "")
    assert "warning: alkanes.msl: line 12, C2 (Ethane): CAS number 74-84-1 has a wrong check digit" in outcome.err
    assert [entry.retention_index for entry in read_library(tmp_path / "out.msp").entries] == [*range(100, 3700, 100)]


def test_the_unit_of_retention_times_can_be_given(ionsieve, tmp_path):
    (tmp_path / "in.msp").write_text("Name: A\nRT: 450\nNum Peaks: 1\n91 1\n", "utf-8")
    outcome = ionsieve("library", "convert", tmp_path / "in.msp", "-o", tmp_path / "out.msp", "--rt-unit", "s")
    assert outcome.err == ""
    assert "RetentionTime: 7.5\n" in (tmp_path / "out.msp").read_text("utf-8")


def test_bad_input_leaves_no_output(ionsieve, data, tmp_path):
    for source, target, cause in [("calibration1.cal", "out.msp", "calibration"), ("EI.msp", "out.csv", ".msl")]:
        outcome = ionsieve("library", "convert", data / "libraries" / source, "-o", tmp_path / target)
        assert outcome.status == 2 and cause in outcome.err
    assert not list(tmp_path.iterdir())
