"""A table of text cells that knows where each row came from."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from kermack.errors import KermackError, suggest
from kermack.tables.dates import read_dates
from kermack.tables.numbers import read_numbers


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    cells: dict[str, pa.Array] = field(repr=False)
    rows: np.ndarray = field(repr=False)  # each row's number as the user sees it
    separator: str = ""
    typed: frozenset[str] = frozenset()  # columns that were numbers in the source
    surplus: np.ndarray | None = field(default=None, repr=False)  # cells that a row has over the header
    notes: tuple[str, ...] = ()  # what was skipped or inferred

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row_index: int) -> str:
        return f"{self.name}, row {self.rows[row_index]}"

    def column(self, name: str) -> pa.Array:
        if name not in self.cells:
            raise KermackError(f"it has no column '{name}'", where=self.name, cure=suggest(name, self.cells))
        return self.cells[name]

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts, and those texts in order of appearance."""
        encoded = self.column(column).dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def text(self, column: str) -> np.ndarray:
        """The trimmed cells, as an array of `str` objects."""
        codes, labels = self.distinct(column)
        return np.array(labels, dtype=object)[codes]

    def numbers(self, column: str, *, whole: bool = False, decimal: str | None = None) -> np.ndarray:
        """Floats, NaN where empty. `whole` says that counts are expected, which helps to read "1.234"."""
        return read_numbers(self, column, whole=whole, decimal=decimal)[0]

    def dates(
        self, column: str, year: int | None = None, *, order: str | None = None, weeks: str | None = None
    ) -> np.ndarray:
        """Days as `datetime64[D]`, NaT where empty. A week is its last day. Day numbers are refused."""
        found = read_dates(self, column, year=year, order=order, weeks=weeks)
        bad = found.bad if found.dated else self.text(column) != ""
        if bad.any():
            raise self.not_a_date(column, int(bad.argmax()))
        return found.days

    def not_a_date(self, column: str, row_index: int) -> KermackError:
        return KermackError(
            f"'{self.cells[column][row_index].as_py()[:60]}' in column '{column}' is not a date"
            " in the form that the column's other dates have",
            where=self.place(row_index),
            cure="Write dates in one form, best as 2020-03-31.",
        )

    def take(self, rows: np.ndarray) -> "Table":
        """The rows picked by a mask or by indices."""
        picked = np.flatnonzero(rows) if rows.dtype == bool else rows
        indices = pa.array(picked)
        return replace(
            self,
            cells={name: column.take(indices) for name, column in self.cells.items()},
            rows=self.rows[picked],
            surplus=None if self.surplus is None else self.surplus[picked],
        )

    def check_widths(self) -> None:
        """Refuse a row whose cells may have slipped into the wrong columns."""
        if self.surplus is None or not self.surplus.any():
            return
        if (self.surplus > 0).any():
            raise KermackError(
                "this row has more cells than the header",
                where=self.place(int((self.surplus > 0).argmax())),
                cure=f"Name every column, and put quotes around any cell that holds '{self.separator}'.",
            )
        # Many short rows are a habit of leaving off empty cells; a rare one has lost a cell.
        short = self.surplus < 0
        if short.sum() <= max(1, len(self) / 20):
            raise KermackError(
                "this row has fewer cells than the header",
                where=self.place(int(short.argmax())),
                cure=f"Complete the row. An empty cell still needs its '{self.separator}'.",
            )
