"""The declarations of the bridge's names.go."""

from typing import NamedTuple

from thresh._bridge.declare import Ints, bridged


class Match(NamedTuple):
    by_name: bool


@bridged
def match_names(order: Ints, data: str, other: str, data_name: str, other_name: str) -> Match:
    """Call names.Match on two equally long lists in JSON. By name, ``order`` sorts the other."""
