"""Matching a data frame or a series to the data by name, under the command's rule."""

import json
import sys
from typing import Any

import numpy as np

from thresh._bridge import go
from thresh._errors import Fault


def in_order_of(data: Any, other: Any, axis: int, data_name: str, other_name: str) -> Any:
    """Return ``other`` with its entries in the order of those of ``data``, if both have names.

    A series goes with the given axis of the data, and a frame with both axes of a frame.
    Sizes that do not fit are left for the caller to refuse.
    """
    if not _named(data, other):
        return other
    wanted = [data.axes[axis]] if other.ndim == 1 else data.axes
    if other.shape != tuple(map(len, wanted)):
        return other
    for i, want in enumerate(wanted):
        other = _along(i, want, other, data_name, other_name)
    return other


def columns_in_order_of(data: Any, other: Any, data_name: str, other_name: str) -> Any:
    """Return a frame, or a series that is one row, with its entries in the order of a frame's."""
    if not _named(data, other) or other.shape[-1] != data.shape[-1]:
        return other
    return _along(other.ndim - 1, data.axes[-1], other, data_name, other_name)


def _named(*tables: object) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas and all(isinstance(t, pandas.DataFrame | pandas.Series) for t in tables))


def _along(axis: int, want: Any, other: Any, data_name: str, other_name: str) -> Any:
    have = other.axes[axis]
    if want.equals(have):
        return other
    order = np.empty(len(want), np.int64)
    lists = [json.dumps([str(name) for name in names]) for names in (want, have)]
    try:
        if go.match_names(order, lists[0], lists[1], data_name, other_name).by_name:
            return other.take(order, axis=axis)
    except Fault as fault:
        # The index that pandas gives to data without names only counts the entries.
        counting = sys.modules["pandas"].RangeIndex(len(want))
        if not want.equals(counting) and not have.equals(counting):
            raise ValueError(
                f"{data_name} and {other_name} have different names: {fault}; "
                f"correct them, or pass {other_name}.to_numpy() to go by position"
            ) from None
    return other
