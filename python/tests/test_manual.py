"""The examples of the manual's pages on Python give what they show."""

import doctest

import pytest

from support import ROOT


@pytest.mark.parametrize(
    "name",
    ["README.md"]
    + [
        f"docs/{page}.md"
        for page in ("python", "sets", "calibration", "units", "packing", "restoring")
    ],
)
def test_examples_of_the_manual(name):
    page = str(ROOT / name)
    failed, attempted = doctest.testfile(page, module_relative=False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0
