"""Samples that were prepared together share their blank and spikes (EPA Method 8270E, 9.6)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.quantitation.qc.findings import measured


def highest_in_batch(rows: pd.DataFrame, values: ArrayLike) -> Floats:
    """For each row, the highest of its analyte's values in its preparation batch, or in no batch at all."""
    analytes, (batches, names) = rows["analyte_no"].to_numpy(), pd.factorize(rows["prep_batch"])
    numbers = np.asarray(values, float)
    highest, given = np.full((len(names), analytes.max() + 1), np.nan), np.isfinite(numbers)
    np.fmax.at(highest, (batches[given], analytes[given]), numbers[given])
    if "" in names:
        highest = np.fmax(highest, highest[names.get_loc("")])
    return np.asarray(highest[batches, analytes])


def preparation_checks(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """How many of each kind of QC sample each preparation batch has. One that could measure nothing does not count."""
    measuring = np.bincount(rows["order"], rows["is_divisor"].notna() & ~rows["not_measured"] & ~rows["excluded"]) > 0
    injections = rows.drop_duplicates("order")[
        ["order", "injection", "type", "blank_kind", "parent", "prep_batch", "sample"]
    ]
    kind, sound = injections["type"], measuring[injections["order"]]
    spike, clean = kind.isin(("spike", "spike_duplicate")), injections["parent"] == ""
    # A duplicate of a control sample names that, and no field sample.
    clean |= injections["parent"].isin(injections["injection"][spike & clean])
    counted = {
        "prep_blank": sound & (kind == "blank") & (injections["blank_kind"] != "instrument"),
        "prep_lcs": sound & ((spike & clean) | (kind == "reference")),
        "prep_matrix_spike": sound & spike & ~clean,
        "prep_size": (kind == "sample") & clean & ~injections.duplicated(["sample", "type"]),
    }
    first = injections[kind == "sample"].drop_duplicates("prep_batch")
    unnamed = "no preparation batch" if (injections["prep_batch"] != "").any() else "the batch"
    named = first.assign(
        injection=[f"preparation batch {name}" if name else unnamed for name in first["prep_batch"]], analyte=""
    )
    counts = {
        check: holds.groupby(injections["prep_batch"]).sum()[first["prep_batch"]] for check, holds in counted.items()
    }
    return {check: measured(named, count, count) for check, count in counts.items()}
