"""The package's names are those on record in api.txt, in its lines that begin "python"."""

import inspect
import os
import re

import thresh
import thresh.sklearn
import thresh.torch
from support import ROOT

PREFIX = "python "


def describe_parameters(path, function):
    """Give each parameter a line, so that a new keyword loses no line."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        place = "" if p.kind is p.KEYWORD_ONLY else f"{position}: "
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{path}({place}{p.name}{default})"


def describe_class(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("thresh")]
    for base in own:
        for name, member in vars(base).items():
            if name == "__init__" and kind is not thresh.torch.Hold:  # only keep makes one
                yield from describe_parameters(path, member)
            elif not name.startswith("_") and not name.endswith("_request"):  # scikit-learn's
                yield f"{path}.{name}"
                if inspect.isfunction(member) or isinstance(member, classmethod):
                    yield from describe_parameters(f"{path}.{name}", getattr(kind, name))
        # What a fit sets has a final underscore.
        for method in filter(inspect.isfunction, vars(base).values()):
            for name in inspect.unwrap(method).__code__.co_names:
                fitted = re.fullmatch("[a-z][a-z0-9_]*_", name) and f" {name}" in kind.__doc__
                if fitted or f" {name} : " in kind.__doc__.partition("Attributes")[2]:
                    yield f"{path}.{name}"
    for position, name in enumerate(getattr(kind, "_fields", ())):
        yield f"{path}({position}: {name})"


def listing():
    for module in (thresh, thresh.sklearn, thresh.torch):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield path
            describe = describe_class if inspect.isclass(value) else describe_parameters
            yield from describe(path, value)


def test_api_is_on_record():
    """THRESH_RECORD_API=1 adds new lines. None is ever removed: that would break programs."""
    path = ROOT / "api.txt"
    lines = set(path.read_text(encoding="utf-8").splitlines())
    recorded = {line for line in lines if line.startswith(PREFIX)}
    now = {PREFIX + line for line in listing()}
    assert not recorded - now, "programs may rely on what is gone or changed"
    if os.environ.get("THRESH_RECORD_API"):
        path.write_text("\n".join(sorted(lines | now)) + "\n", encoding="utf-8")
    else:
        assert not now - recorded, "not in api.txt; THRESH_RECORD_API=1 adds it"


def test_nothing_public_is_left_out_of_all():
    for module in (thresh, thresh.sklearn, thresh.torch):
        for name, value in vars(module).items():
            if not name.startswith("_") and getattr(value, "__module__", "").startswith("thresh"):
                assert name in module.__all__
