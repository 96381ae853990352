"""Reading reported counts."""

from kermack.data.counts import Counts, Series
from kermack.data.reading import read_counts

__all__ = ["Counts", "Series", "read_counts"]
