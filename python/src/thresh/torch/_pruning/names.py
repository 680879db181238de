"""The names of parameters: their words, their wrappers, and short lists of them."""

import re
from collections.abc import Iterable

# The attributes under which DataParallel, torch.compile and their kin hold a model.
_WRAPPERS = ("module", "_orig_mod", "_checkpoint_wrapped_module", "_fsdp_wrapped_module")
# The most names in a message.
_MOST_LISTED = 8


def words(name: str) -> set[str]:
    """Return the words of a name in snake case or camel case, in small letters."""
    return {word.lower() for word in re.findall(r"MoE|LoRA|[A-Z]?[a-z]+\d*|[A-Z]+(?![a-z])", name)}


def unwrapped(name: str) -> str:
    """Return the name that a parameter has without the wrappers around its modules."""
    *path, last = name.split(".")
    return ".".join([*(part for part in path if part not in _WRAPPERS), last])


def grouped(names: Iterable[str], most: int) -> dict[str, list[str]]:
    """Return each name alone or, of more than ``most``, those of numbered blocks under a glob."""
    names = list(names)
    if len(names) <= most:
        return {name: [name] for name in names}
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(re.sub(r"(?<![^.])\d+(?![^.])", "*", name), []).append(name)
    return {glob if len(group) > 1 else group[0]: group for glob, group in groups.items()}


def listed(names: Iterable[str]) -> str:
    """Return names for a message, which stays short however deep the model."""
    groups = list(grouped(names, _MOST_LISTED).items())
    text = ", ".join(glob for glob, _ in groups[:_MOST_LISTED])
    rest = sum(len(group) for _, group in groups[_MOST_LISTED:])
    return f"{text} and {rest} more" if rest else text
