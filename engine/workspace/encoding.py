"""Values as bytes, without pickles: JSON, arrays and data frames."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from engine.settings import Settings
from engine.tolerance import Tolerance


def sha256(data: bytes | str) -> str:
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()


def to_json(value: Any) -> str:
    """JSON that also takes numpy values, enums, settings and dataclasses. They come back as plain values."""
    return json.dumps(value, default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Settings):
        return value.to_record()
    if isinstance(value, Tolerance | PurePath):
        return str(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if is_dataclass(value):
        return {item.name: getattr(value, item.name) for item in fields(value)}
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def pack(header: Any, arrays: list[np.ndarray]) -> bytes:
    """A line of JSON and then arrays in numpy's format. Equal values give equal bytes."""
    stream = io.BytesIO()
    stream.write(to_json(header).encode() + b"\n")
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def unpack(data: bytes) -> tuple[Any, list[np.ndarray]]:
    stream = io.BytesIO(data)
    header, arrays = json.loads(stream.readline()), []
    while stream.tell() < len(data):
        arrays.append(np.load(stream, allow_pickle=False))
    return header, arrays


def encode(value: Any) -> bytes:
    """A data frame, an array, bytes or anything that `to_json` takes."""
    if isinstance(value, pd.DataFrame):
        return _encode_frame(value)
    if isinstance(value, np.ndarray):
        return pack({"type": "array"}, [value])
    if isinstance(value, bytes):
        return pack({"type": "bytes"}, [np.frombuffer(value, "u1")])
    return pack({"type": "json", "value": value}, [])


def decode(data: bytes) -> Any:
    header, arrays = unpack(data)
    if header["type"] == "frame":
        return _decode_frame(header, arrays)
    if header["type"] == "json":
        return header["value"]
    return arrays[0].tobytes() if header["type"] == "bytes" else arrays[0]


def _encode_frame(frame: pd.DataFrame) -> bytes:
    # A named index is data; an unnamed one is only what filtering left behind.
    index = [name for name in frame.index.names if name is not None]
    if not index and len(frame) and not pd.api.types.is_integer_dtype(frame.index):
        raise TypeError("name the frame's index, or it would be lost")
    frame = frame.reset_index(drop=not index)
    columns, arrays = [], []
    for name, series in frame.items():
        column: dict[str, Any] = {"name": name}
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufmM":
            arrays.append(series.to_numpy())
        else:
            column |= {"dtype": str(series.dtype), "values": series.tolist()}
        if isinstance(series.dtype, pd.CategoricalDtype):
            column["categories"] = {"categories": series.cat.categories.tolist(), "ordered": series.cat.ordered}
        columns.append(column)
    return pack({"type": "frame", "columns": columns, "index": index}, arrays)


def _decode_frame(header: dict[str, Any], arrays: list[np.ndarray]) -> pd.DataFrame:
    numeric, series = iter(arrays), []
    for column in header["columns"]:
        if "values" not in column:
            series.append(pd.Series(next(numeric)))
        else:
            kind = pd.CategoricalDtype(**column["categories"]) if "categories" in column else column["dtype"]
            series.append(pd.Series(column["values"], dtype=kind))
    frame = pd.DataFrame(dict(enumerate(series)))
    frame.columns = pd.Index([column["name"] for column in header["columns"]])
    return frame.set_index(header["index"]) if header["index"] else frame
