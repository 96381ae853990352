from typing import Annotated

import typer

from kermack.cli.flag_groups import Flags, with_flag_groups
from kermack.cli.options import AsOf, CountFiles, Until
from kermack.cli.terminal import say


@with_flag_groups
def data(
    files: CountFiles,
    *,
    out: Annotated[str, typer.Option(metavar="FILE", help="A .csv or .parquet file, or - to print.")] = "-",
    until: Until = None,
    as_of: AsOf = None,
    reading: Flags,
) -> None:
    """Show how files of counts are understood, and write them as new counts per period."""
    from kermack.api.data import read_counts
    from kermack.tables.write import check_table_path

    check_table_path(out)
    counts = read_counts(*files, until=until, as_of=as_of, **reading)
    for note in counts.notes:
        if note not in counts.doubts:  # those came as warnings
            say(note)
    say(str(counts))
    counts.save(out)
