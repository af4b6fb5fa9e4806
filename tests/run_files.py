"""Writers of small run files in each format, independent of the readers. A scan is a dict of what it holds."""

import base64
import struct
import zipfile
import zlib

import netCDF4
import numpy as np
import zstandard

# The terms for plain, byte-shuffled and dictionary-encoded zstd.
ZSTD = (3780, 3781, 3782)


def scans_of(run, **labels):
    return [
        dict(zip(("mz", "intensity"), run.spectrum(scan), strict=True), time=float(time), **labels)
        for scan, time in enumerate(run.times_s)
    ]


def assert_sound(run):
    """The invariants that `Run` promises."""
    scan = np.repeat(np.arange(run.scans), np.diff(run.offsets))
    assert (np.diff(run.times_s) > 0).all()
    assert ((np.diff(run.mz) > 0) | (np.diff(scan) > 0)).all()
    assert (run.intensity > 0).all()
    assert np.isfinite([run.tic.sum(), run.mz.sum(), *(run.scan_range or ())]).all()
    assert len(run.index.mz) == run.points > 0


def term(number, value="", extra=""):
    return f'<cvParam cvRef="MS" accession="MS:{1000000 + number}" name="term" value="{value}" {extra}/>'


def _shuffled(values):
    return b"".join(values.tobytes()[place :: values.itemsize] for place in range(values.itemsize))


def _encoded(values, dtype, compress):
    values = np.asarray(values, dtype)
    data = _shuffled(values) if compress == ZSTD[1] else values.tobytes()
    if compress == ZSTD[2]:
        distinct, places = np.unique(values, return_inverse=True)
        data = struct.pack("<QQ", 16 + distinct.nbytes, len(distinct)) + _shuffled(distinct)
        data += _shuffled(places.astype("u1" if len(distinct) < 256 else "<u2"))
    data = zstandard.compress(data) if compress in ZSTD else zlib.compress(data) if compress else data
    return base64.b64encode(data).decode()


def _array_xml(name, values, dtype, compress):
    terms = name + term(523 if dtype == "<f8" else 521) + term({True: 574, False: 576}.get(compress, compress))
    return f"<binaryDataArray>{terms}<binary>{_encoded(values, dtype, compress)}</binary></binaryDataArray>"


def spectrum_xml(index, scan, unit='unitName="second"', compress=True):
    terms = term(511, scan.get("level", 1)) + "".join(term(number) for number in scan.get("terms", [127]))
    windows = "".join(f"<scanWindow>{term(501, a)}{term(500, b)}</scanWindow>" for a, b in scan.get("windows", []))
    terms += scan.get("extra", "")
    arrays = _array_xml(term(514), scan["mz"], "<f8", compress)
    arrays += _array_xml(term(515), scan["intensity"], "<f4", compress)
    name = f"function={scan['function']} scan={index}" if "function" in scan else f"scan={index}"
    return (
        f'<spectrum index="{index}" id="{name}" defaultArrayLength="{len(scan["mz"])}">{terms}'
        f"<scanList><scan>{term(16, scan['time'], unit)}<scanWindowList>{windows}</scanWindowList></scan></scanList>"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def write_mzml(path, scans, **options):
    with path.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml"><run id="r"><spectrumList>\n')
        out.writelines(spectrum_xml(index, scan, **options) for index, scan in enumerate(scans))
        out.write("</spectrumList></run></mzML>")
    return path


def write_chromatograms(path, traces):
    """A trace is a dict of `mz`, `times` and `intensity`, and for SRM `precursor`."""
    with path.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0"?>\n<mzML><run id="r"><chromatogramList>\n')
        for index, trace in enumerate(traces):
            targets = {"precursor": trace.get("precursor", trace["mz"]), "product": trace["mz"]}
            minutes = term(595, extra='unitAccession="UO:0000031"')
            out.write(
                f'<chromatogram id="{index}" defaultArrayLength="{len(trace["times"])}">'
                + "".join(map(term, [1473 if "precursor" in trace else 1472, *trace.get("terms", [])]))
                + "".join(f"<{part}>{term(827, mz)}</{part}>" for part, mz in targets.items())
                + f"<binaryDataArrayList>{_array_xml(minutes, trace['times'] / 60, '<f8', True)}"
                + f"{_array_xml(term(515), trace['intensity'], '<f4', True)}</binaryDataArrayList></chromatogram>\n"
            )
        out.write("</chromatogramList></run></mzML>")
    return path


def write_jcamp(path, scans, numbered=False):
    """As the standard's pages, or as numbered scans with no end mark."""
    lines = ["##TITLE= River", "##.IONIZATION MODE= EI+"]
    if numbered:
        lines += [f"##TIME_RANGE= ({scans[0]['time']}, {scans[-1]['time']})"]
    else:
        lines += ["##JCAMP-DX= 5.00 $$ a comment", "##DATA TYPE= MASS SPECTRUM", "##NTUPLES= MASS SPECTRUM"]
        lines += ["##VAR_NAME= MASS, INTENSITY, RETENTION TIME", "##SYMBOL= X, Y, T", f"##VAR_DIM= , , {len(scans)}"]
        lines += ["##UNITS= M/Z, RELATIVE ABUNDANCE, SECONDS"]
    for number, scan in enumerate(scans, 1):
        lines += [
            f"##SCAN_NUMBER= {number}\n##RETENTION_TIME= {scan['time']}" if numbered else f"##PAGE= T= {scan['time']}"
        ]
        lines += [
            f"##NPOINTS= {len(scan['mz'])}",
            "##XYDATA= (XY..XY)" if numbered else "##DATA TABLE= (XY..XY), PEAKS",
        ]
        lines += [f" {mz}, {height}" for mz, height in zip(scan["mz"], scan["intensity"], strict=True)]
    lines += [""] if numbered else ["##END NTUPLES= MASS SPECTRUM", "##END="]
    path.write_text("\n".join(lines), "ascii")
    return path


def write_mzxml(path, scans, duration="PT{}S"):
    """Each scan holds an MS2 scan, as in mzXML 2."""
    with path.open("w", encoding="utf-8") as out:
        out.write('<?xml version="1.0"?>\n<mzXML><msRun>\n')
        for index, scan in enumerate(scans):
            pairs = _encoded(np.column_stack([scan["mz"], scan["intensity"]]), ">f8", False)
            out.write(
                f'<scan num="{index}" msLevel="1" peaksCount="{len(scan["mz"])}" centroided="1" '
                f"{scan.get('extra', '')} "
                f'retentionTime="{duration.format(scan["time"])}"><peaks precision="64">{pairs}</peaks>'
                '<scan num="0" msLevel="2" peaksCount="0"><peaks/></scan></scan>\n'
            )
        out.write("</msRun></mzXML>")
    return path


def write_data_ms(path, scans):
    path.parent.mkdir(exist_ok=True)
    header = bytearray(0x200)
    header[:22] = b"\x01\x32\0\0\x11GC / MS Data File"
    with path.open("wb") as out:
        out.write(header)
        count = 0
        for scan in scans:
            intensity = np.asarray(scan["intensity"]).astype(int)
            power = np.searchsorted(16384 * 8 ** np.arange(3), intensity, "right")
            pairs = np.column_stack([np.round(np.multiply(scan["mz"], 20)), power << 14 | intensity >> 3 * power])
            out.write(struct.pack(">HI6xH4x", 14 + 2 * len(pairs), round(scan["time"] * 1000), len(pairs)))
            out.write(pairs[::-1].astype(">u2").tobytes() + bytes(10))
            count += 1
        out.seek(0x108)
        out.write(struct.pack(">I10xI", 0x101, count))
    return path


def write_cdf(path, scans, format="NETCDF3_CLASSIC", unlimited=False, attributes=None, about=None, **columns):
    """`columns` replace or add variables, and None leaves one out. `about` holds the variables' attributes."""
    counts = np.array([len(scan["mz"]) for scan in scans], "i4")
    columns = {
        "scan_acquisition_time": np.array([scan["time"] for scan in scans], "f8"),
        "scan_index": (np.cumsum(counts) - counts).astype("i4"),
        "point_count": counts,
        "mass_values": np.concatenate([scan["mz"] for scan in scans]).astype("f8"),
        "intensity_values": np.concatenate([scan["intensity"] for scan in scans]).astype("f4"),
    } | columns
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(attributes or {})
        file.createDimension("scan_number", len(scans))
        file.createDimension("point_number", None if unlimited else len(columns["mass_values"]))
        columns = {name: values for name, values in columns.items() if values is not None}
        for name, values in columns.items():
            variable = file.createVariable(name, values.dtype, "point_number" if "values" in name else "scan_number")
            variable.setncatts((about or {}).get(name, {}))
        file.set_auto_maskandscale(False)
        for name, values in columns.items():
            file[name][:] = values
    return path


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
