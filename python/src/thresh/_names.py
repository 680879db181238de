"""Matching a data frame or a series to the data by name, under the command's rule."""

import json
import sys
from typing import Any

import numpy as np

from thresh._bridge import names as go
from thresh._errors import Fault


def in_order_of(data: Any, other: Any, axis: int, data_name: str, other_name: str) -> Any:
    """Return ``other`` with its entries in the order of those of ``data``, if both have names.

    A series goes with the given axis of the data, and a frame with both axes of a frame.
    Sizes that do not fit are left for the caller to refuse.
    """
    pandas = sys.modules.get("pandas")
    if not pandas or not all(
        isinstance(t, pandas.DataFrame | pandas.Series) for t in (data, other)
    ):
        return other
    wanted = [data.axes[axis]] if other.ndim == 1 else data.axes
    if other.shape != tuple(map(len, wanted)):
        return other
    for i, (want, have) in enumerate(zip(wanted, other.axes, strict=True)):
        if want.equals(have):
            continue
        order = np.empty(len(want), np.int64)
        lists = [json.dumps([str(name) for name in names]) for names in (want, have)]
        try:
            if go.match_names(order, lists[0], lists[1], data_name, other_name).by_name:
                other = other.take(order, axis=i)
        except Fault as fault:
            # The index that pandas gives to data without names only counts the entries.
            counting = pandas.RangeIndex(len(want))
            if not want.equals(counting) and not have.equals(counting):
                raise ValueError(
                    f"{data_name} and {other_name} have different names: {fault}; "
                    f"correct them, or pass {other_name}.to_numpy() to go by position"
                ) from None
    return other
