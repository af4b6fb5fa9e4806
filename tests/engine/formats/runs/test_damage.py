"""Cut-off and altered files give a sound run or an InputError, and nothing else."""

import gzip
import os
import re

import numpy as np
import pytest

from engine.errors import InputError
from engine.formats.runs import looks_like_run, read_runs
from tests.run_files import (
    ZSTD,
    assert_sound,
    scans_of,
    term,
    write_cdf,
    write_chromatograms,
    write_data_ms,
    write_jcamp,
    write_mzml,
    write_mzxml,
    write_zip,
)
from tests.support import make_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIALS = int(os.environ.get("IONSIEVE_DAMAGE_TRIALS", "60"))
MADE = ["andi", "andi records", "mzml", "mzml profile", "mzxml", "agilent", "mzml gzip", "andi gzip", "agilent zip"]
MADE += ["mzml zstd", "mzml kinds", "mzml chromatograms", "jcamp"]
PUBLIC = [
    "gc/andi/FISONS_A/CENTSCNL.CDF",
    "gc/andi/PE_SCIEX/CENTSIDH.CDF",
    "gc/andi/PE_SCIEX/CONTINUM.CDF",
    "gc/andi/TEKNIVNT/CONTINUM.CDF",
    "gc/etizolam/220223013.D/data.ms",
    "lc/encodings/numpress_linear_pic.mzML",
    "lc/encodings/64_zlib.mzXML",
]
ODD_VALUES = [b"", b"-1", b"0", b"nan", b"1e999", b"1e300", b"9" * 30, b"x", b"&amp;", "µ".encode()]
ODD_WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\1", b"\x7f\x80\0\0"]


@pytest.fixture(params=MADE + PUBLIC)
def content(request, tmp_path):
    if request.param in PUBLIC:
        return (request.getfixturevalue("data") / request.param).read_bytes()
    format, _, form = request.param.partition(" ")
    run = make_run([({57.07: 1, 71.086: 0.5}, 6, 900)], background={207.03: 50}, seconds=12, seed=1, scatter_ppm=3)
    scans, path = scans_of(run, windows=[(50, 300)]), tmp_path / "whole"
    if form == "profile":
        shape = {"mz": 100 + np.arange(9) / 100, "intensity": [0, 1, 5, 9, 6, 2, 4, 1, 0], "terms": [128]}
        write_mzml(path, [scan | shape for scan in scans], compress=False)
    elif form == "zstd":
        write_mzml(path, scans, compress=ZSTD[2])
    elif form == "kinds":
        labels = [term(616, at % 2) + term(1581, at % 2 * 40) + term(876, 20) for at in range(len(scans))]
        write_mzml(path, [scan | {"extra": extra} for scan, extra in zip(scans, labels, strict=True)])
    elif form == "chromatograms":
        trace = {"times": run.times_s, "intensity": run.tic}
        write_chromatograms(
            path, [trace | {"mz": 57, "precursor": 99}, trace | {"mz": 57.1, "precursor": 85}, trace | {"mz": 71}]
        )
    elif format == "jcamp":
        write_jcamp(path, scans)
    elif form == "records":
        write_cdf(path, scans, unlimited=True, about={"mass_values": {"scale_factor": 1.0}})
    else:
        {"andi": write_cdf, "mzml": write_mzml, "mzxml": write_mzxml, "agilent": write_data_ms}[format](path, scans)
    if form == "zip":
        write_zip(path, {"a.D/data.ms": path.read_bytes()})
    return gzip.compress(path.read_bytes(), mtime=0) if form == "gzip" else path.read_bytes()


def altered(content, rng):
    changed = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        # Half of the changes go to the header, where a byte means most.
        place = int(rng.integers(len(changed) if rng.random() < 0.5 else min(len(changed), 3000)))
        how = rng.integers(5)
        value = re.compile(rb'="([^"]*)"').search(changed, place)
        if content.startswith(b"<") and how < 3 and value:
            changed[value.start(1) : value.end(1)] = ODD_VALUES[rng.integers(len(ODD_VALUES))]
        elif how == 0:
            changed[place // 4 * 4 : place // 4 * 4 + 4] = ODD_WORDS[rng.integers(len(ODD_WORDS))]
        elif how == 4:
            del changed[place : place + rng.integers(1, 9)]
        else:
            changed[place] ^= 1 << rng.integers(8)
    return changed


def test_cut_off_file_ends_early(content, tmp_path):
    # The netCDF library pads a small file with zeros that nothing needs.
    path, content = tmp_path / "cut", content.rstrip(b"\0")
    lengths = [1, 3, 30, len(content) - 3, *np.random.default_rng(1).integers(1, len(content) - 3, TRIALS // 4)]
    # Before its first page, JCAMP-DX is not known to be a run. Its last line holds nothing.
    for length in np.clip(lengths, 400, len(content) - 50) if content.startswith(b"##") else lengths:
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"^cut: the file ends early: copy it again$"):
            read_runs(path)


def test_altered_file_gives_a_sound_run_or_a_message(content, tmp_path):
    rng, path, refused = np.random.default_rng(2), tmp_path / "altered", 0
    for _ in range(TRIALS):
        path.write_bytes(altered(content, rng))
        looks_like_run(path)
        try:
            runs = read_runs(path, every_kind=True)
        except InputError as error:
            assert error.file == "altered"
            refused += 1
            continue
        assert runs
        for run in runs:
            assert_sound(run)
    assert refused
