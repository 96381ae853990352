"""Writing tables: whole or not at all, at full precision, and safe to open in a spreadsheet."""

import io
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.errors import KermackError
from kermack.files import replacing

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*'*[-=+@]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_ROWS_AT_ONCE = 100_000


def check_table_path(out: str | os.PathLike[str]) -> None:
    """Refuse a destination that `write_table` would refuse, before any long work."""
    name = os.fspath(out)
    if name == "-":
        return
    path = Path(name)
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        raise KermackError("this is a folder", where=name, cure="Give the name of a file.")
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise KermackError(
            "cannot tell the format from this name",
            where=name,
            cure="End it in .csv or .parquet, or give - for standard output.",
        )
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))  # noqa: PTH110
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise KermackError("cannot write here", where=name, cure="Choose a folder that you can write to.")


def write_table(frame: "pd.DataFrame", out: str | os.PathLike[str]) -> None:
    """Write a frame, without its index, to a .csv or .parquet file, or as CSV to "-"."""
    check_table_path(out)
    if os.fspath(out) == "-":
        _write_csv(frame, sys.stdout)
        sys.stdout.flush()
        return
    with replacing(out) as scratch:
        if Path(out).suffix.lower() == ".parquet":
            frame.to_parquet(scratch, index=False)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as stream:
                _write_csv(frame, stream)


def csv_text(frame: "pd.DataFrame") -> str:
    stream = io.StringIO()
    _write_csv(frame, stream)
    return stream.getvalue()


def _text_cell(value: Any) -> str:
    text = str(value)
    if isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text.lstrip()
    # Semicolons and tabs too, since some spreadsheets split cells at them.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _write_csv(frame: "pd.DataFrame", stream: Any) -> None:
    # Arrow formats numbers many times faster than pandas, and as exactly.
    import pyarrow as pa
    import pyarrow.compute as pc

    def cells(column: "pd.Series") -> pa.Array:
        if column.dtype.kind in "iuf":
            values = pa.array(column, from_pandas=True)
            return (values.cast(pa.float64()) if column.dtype.kind == "f" else values).cast(pa.string())
        codes, distinct = column.factorize()
        if column.dtype.kind == "M":
            distinct = distinct.astype(str)
        return pa.array([_text_cell(value) for value in distinct], pa.string()).take(
            pa.array(codes, mask=codes < 0)
        )

    stream.write(",".join(_text_cell(name) for name in frame.columns) + "\n")
    for start in range(0, len(frame) if frame.shape[1] else 0, _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [cells(part.iloc[:, at]).fill_null("") for at in range(part.shape[1])]
        stream.write("\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()) + "\n")
