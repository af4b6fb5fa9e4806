"""How fast a large MSP library loads, against matchms in the same run; and how fast a batch table is read."""

import io
import sys
import time

import numpy as np
import pandas as pd

from benchmarks.common import best_time, public_data, report, run_peer
from engine.formats.libraries import read_library
from engine.formats.tables import NamedContent, csv_bytes, read_table

# Both sides are timed in processor time, after their imports, with their default settings.
MATCHMS = """
import sys, time
import matchms
from matchms.importing import load_from_msp
matchms.set_matchms_logger_level("ERROR")
times = []
for _ in range(2):
    start = time.process_time()
    count = len(list(load_from_msp(sys.argv[1])))
    times.append(time.process_time() - start)
print(matchms.__version__, count, min(times))
"""
TABLE_ROWS = 30_000


def library() -> bool:
    path = public_data("libraries/massbank_all_ei.msp")
    count = len(read_library(path).entries)
    ours = best_time(lambda: read_library(path), clock=time.process_time)
    version, peer_count, peer = run_peer("matchms", MATCHMS, path).split()[-3:]
    report(f"Ionsieve loads {count} spectra", ours, "s")
    report(f"matchms {version} loads {peer_count} spectra", float(peer), "s")
    return report("Times faster than matchms", float(peer) / ours, at_least=10)


def table() -> None:
    rng = np.random.default_rng(1)
    texts = {name: [f"{name} {n}" for n in rng.integers(200, size=TABLE_ROWS)] for name in ("injection", "analyte")}
    numbers = {f"value {n}": rng.lognormal(10, 2, TABLE_ROWS).round(2) for n in range(5)}
    content = csv_bytes(pd.DataFrame(texts | numbers))

    def read() -> object:
        found = read_table(NamedContent("batch.csv", content), required=[*texts, *numbers])
        return [found.text(name) for name in texts], [found.numbers(name) for name in numbers]

    report(f"Reading a simulated table of {TABLE_ROWS} rows", best_time(read, clock=time.process_time), "s")
    plain = best_time(lambda: pd.read_csv(io.BytesIO(content)), clock=time.process_time)
    report("The same with pandas, which is told the dialect", plain, "s")


if __name__ == "__main__":
    met = library()
    table()
    sys.exit(0 if met else 1)
