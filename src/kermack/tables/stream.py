"""Writing a table that is too large to hold, a frame at a time, and still whole or not at all."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.files import replacing
from kermack.tables.write import check_table_path, csv_text

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def table_stream(out: str | os.PathLike[str]) -> Iterator[Callable[["pd.DataFrame"], None]]:
    """Yield a function that appends a frame to a .csv or .parquet file, or as CSV to "-"."""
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


def _csv_appender(stream: Any) -> Callable[["pd.DataFrame"], None]:
    header = ""

    def append(frame: "pd.DataFrame") -> None:
        nonlocal header
        stream.write(csv_text(frame).removeprefix(header))
        header = header or csv_text(frame.iloc[:0])

    return append


def _parquet_appender(path: Path, stack: ExitStack) -> Callable[["pd.DataFrame"], None]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    writer = None

    def append(frame: "pd.DataFrame") -> None:
        nonlocal writer
        table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        writer = writer or stack.enter_context(pq.ParquetWriter(path, table.schema))
        writer.write_table(table)

    return append
