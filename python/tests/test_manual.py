"""The examples of the manual's page on Python give what it shows."""

import doctest

from support import ROOT


def test_examples_of_the_manual():
    page = str(ROOT / "docs/python.md")
    failed, attempted = doctest.testfile(page, module_relative=False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0
