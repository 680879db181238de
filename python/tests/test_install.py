"""The ways to install. Each builds from a copy of the repository, and runs outside it."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI") and not (shutil.which("go") and shutil.which("git")),
    reason="needs Go and git",
)

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
INSTALL = (*PIP, "install", "--no-deps", "--no-build-isolation", "--no-compile", "--target")


def run(*command, cwd, succeeds=True, **variables):
    done = subprocess.run(
        command,
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": "", **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a clone") / "thresh"
    built = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "__pycache__", "dist", "testdata")
    shutil.copytree(ROOT, folder, ignore=built)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *step, cwd=folder)
    return folder


def assert_works_without_tools(site):
    script = "import thresh; print(thresh.__file__, thresh.project([2, 1], 1))"
    printed = run(sys.executable, "-c", script, cwd=site.parent, PYTHONPATH=str(site), PATH="")
    assert printed == f"{site / 'thresh/__init__.py'} [2. 0.]\n"
    assert (site / "thresh/py.typed").exists()


def test_from_a_folder(clone, tmp_path):
    run(*INSTALL, tmp_path / "site", "./python", cwd=clone)
    assert_works_without_tools(tmp_path / "site")


def test_from_a_git_url(clone, tmp_path):
    url = f"git+{clone.as_uri()}#subdirectory=python"
    run(*INSTALL, tmp_path / "site", url, cwd=tmp_path)
    assert_works_without_tools(tmp_path / "site")


def test_from_a_wheel_by_way_of_the_source_archive(clone, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, "python", cwd=clone)
    (wheel,) = tmp_path.glob("thresh_sparse-*-py3-none-*.whl")
    assert not wheel.name.endswith("-any.whl")
    others = [name for name in zipfile.ZipFile(wheel).namelist() if not name.endswith(".py")]
    assert {name for name in others if "dist-info" not in name} == {
        "thresh/_bridge/libthresh.so",
        "thresh/py.typed",
    }
    run(*INSTALL, tmp_path / "site", wheel, cwd=tmp_path, PATH="")
    assert_works_without_tools(tmp_path / "site")


@pytest.mark.parametrize(
    ("variables", "text"), [({"PATH": ""}, "needs Go"), ({"CC": "absent"}, "needs a C compiler")]
)
def test_missing_tool_is_named(clone, tmp_path, variables, text):
    assert text in run(*INSTALL, tmp_path, "./python", cwd=clone, succeeds=False, **variables)
