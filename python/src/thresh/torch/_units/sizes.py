"""Which of the numbers that a module or a config keeps are sizes of a group.

One that equals a size may be that size, or equal it by chance. Its name says which to try
first, and a check of the outputs decides.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

from thresh.torch._pruning.names import words
from thresh.torch._units.edits import Size
from thresh.torch._units.groups import Group

_Key = TypeVar("_Key", bound=Hashable)

_NEVER = {"idx", "index", "id", "layer", "layers", "depth", "vocab", "position", "positions"}
_INNER = {"intermediate", "inner", "ffn", "ff", "mlp", "all", "split", "mid"}
_CHANNELS = {"features", "channels", "chs", "planes", "hidden", "attn"}
# A name with any other word, such as "window" or "out", is taken for a size only if it must be.
_PLAIN = _INNER | _CHANNELS | {"num", "n", "d", "size", "dim", "attention", "head", "heads"}
_PLAIN |= {"key", "value", "kv", "groups", "rep", "encoder", "decoder", "shared", "expert"}
_OF_NORMS = ("num_features", "num_channels", "num_parameters")
_MOST_CHOICES = 40


def options_for(name: str, value: object, group: Group) -> list[Size]:
    """Return what a number may become, the likeliest first; or nothing, if it is no size."""
    said = words(name)
    if type(value) is not int or said & _NEVER:
        return []
    units, width, sharing = group.layout[:3]
    heads, keys, ratio = (
        (units, group.keep),
        (units // sharing, group.sections),
        (sharing, group.each),
    )
    totals = [(old * width, new * width) for old, new in (heads, keys)]
    totals += [(t.shape[dim], len(kept)) for t, dim, kept in group.cuts(group.some())]
    if name in _OF_NORMS:
        likely = totals
    elif not said <= _PLAIN:
        likely = []
    elif said & {"groups", "rep"}:
        likely = [ratio] if sharing > 1 else [heads]
    elif "heads" in said or ("head" in said and said & {"n", "num"}):
        likely = [keys] if said & {"key", "kv"} else [heads]
    else:
        stream = any(value == writer.layer.shape()[1] for writer in group.region.writers)
        likely = totals if said & _INNER or (said & _CHANNELS and not stream) else []
    first, others = (
        [new for old, new in pairs if old == value]
        for pairs in (likely, [heads, keys, ratio, *totals])
    )
    options: list[Size] = list(dict.fromkeys([*first, value, *others]))
    return options if len(options) > 1 else []


def choices(options: Mapping[_Key, Sequence[Size]]) -> Iterator[dict[_Key, Size]]:
    """Yield the likeliest choice, and then those that differ from it in one place, or in two."""
    likeliest = {key: values[0] for key, values in options.items()}
    others = [(key, value) for key, values in options.items() for value in values[1:]]
    changes = (dict(some) for n in range(3) for some in itertools.combinations(others, n))
    return (likeliest | change for change in itertools.islice(changes, _MOST_CHOICES))
