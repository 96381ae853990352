"""Arrays as a DataFrame, quickly: pandas' constructor takes longer than solving a small model."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


@functools.lru_cache(maxsize=64)
def _header(names: tuple[str, ...]) -> Any:
    return pd.Index(names)


def frame_of(columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A frame with its own copy of these columns, which are of one length."""
    arrays = list(columns.values())
    if create_dataframe_from_blocks is None or any(array.dtype.kind not in "if" for array in arrays):
        return pd.DataFrame(columns)
    places: dict[Any, list[int]] = {}
    for place, array in enumerate(arrays):
        places.setdefault(array.dtype, []).append(place)
    blocks = [(np.array([arrays[place] for place in own]), np.array(own)) for own in places.values()]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(arrays[0])), _header(tuple(columns)).view())
