"""Writing tables: whole or not at all, at full precision, and safe to open in a spreadsheet."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.errors import KermackError
from kermack.files import replacing

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*'*[-=+@]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_ROWS_AT_ONCE = 100_000

Append = Callable[["pd.DataFrame"], None]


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
    with table_stream(out) as append:
        append(frame)


@contextmanager
def table_stream(out: str | os.PathLike[str]) -> Iterator[Append]:
    """As `write_table`, a frame at a time, for a table that is too large to hold."""
    check_table_path(out)
    with ExitStack() as stack:
        if os.fspath(out) == "-":
            stack.callback(sys.stdout.flush)
            yield _csv_appender(sys.stdout)
            return
        scratch = stack.enter_context(replacing(out))
        if Path(out).suffix.lower() == ".parquet":
            yield _parquet_appender(scratch, stack)
        else:
            yield _csv_appender(stack.enter_context(scratch.open("w", encoding="utf-8", newline="")))


def _csv_appender(stream: Any) -> Append:
    started = False

    def append(frame: "pd.DataFrame") -> None:
        nonlocal started
        if not started:
            stream.write(",".join(_text_cell(name) for name in frame.columns) + "\n")
        started = True
        _write_rows(frame, stream)

    return append


def _parquet_appender(path: Path, stack: ExitStack) -> Append:
    import pyarrow as pa
    import pyarrow.parquet as pq

    writer = None

    def append(frame: "pd.DataFrame") -> None:
        nonlocal writer
        table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        writer = writer or stack.enter_context(pq.ParquetWriter(path, table.schema))
        writer.write_table(table)

    return append


def csv_text(frame: "pd.DataFrame") -> str:
    stream = io.StringIO()
    _csv_appender(stream)(frame)
    return stream.getvalue()


def _text_cell(value: Any) -> str:
    text = str(value)
    if isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text.lstrip()
    # Semicolons and tabs too, since some spreadsheets split cells at them.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _write_rows(frame: "pd.DataFrame", stream: Any) -> None:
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

    for start in range(0, len(frame) if frame.shape[1] else 0, _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [cells(part.iloc[:, at]).fill_null("") for at in range(part.shape[1])]
        stream.write("\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()) + "\n")
