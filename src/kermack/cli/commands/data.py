from typing import Annotated, Any

import typer

from kermack.cli.count_options import AsOf, Columns, CountFiles, Until, reads_counts
from kermack.cli.options import pairs
from kermack.cli.terminal import say


@reads_counts
def data(
    files: CountFiles,
    *,
    out: Annotated[str, typer.Option(metavar="FILE", help="A .csv or .parquet file, or - to print.")] = "-",
    until: Until = None,
    as_of: AsOf = None,
    column: Columns = None,
    reading: dict[str, Any],
) -> None:
    """Show how files of counts are understood, and write them as new counts per period."""
    from kermack.api.data import read_counts
    from kermack.tables.write import check_table_path

    check_table_path(out)
    columns = pairs("--column", [text if "=" in text else f"{text}={text}" for text in column or []])
    counts = read_counts(*files, until=until, as_of=as_of, columns=columns, **reading)
    for note in counts.notes:
        if note not in counts.doubts:  # those came as warnings
            say(note)
    say(str(counts))
    counts.save(out)
