"""Builds the Go bridge into the package. All else is in pyproject.toml."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.command.sdist import sdist
from setuptools.errors import ExecError

BRIDGE = Path(__file__).resolve().with_name("bridge")

# A workspace above the repository must not take the place of the bridge's own go.mod.
GO_ENVIRONMENT = {**os.environ, "CGO_ENABLED": "1", "GOWORK": "off"}


def go(*args: str) -> str:
    """Run Go in the bridge's module, and return what it prints."""
    if shutil.which("go") is None:
        raise ExecError(
            "building thresh needs Go 1.26 or later (https://go.dev/dl), and there is no 'go' "
            "on the PATH. A wheel that was built elsewhere needs none."
        )
    done = subprocess.run(
        ["go", *args], cwd=BRIDGE, env=GO_ENVIRONMENT, capture_output=True, text=True
    )
    if done.returncode != 0:
        raise ExecError(f"'go {shlex.join(args)}' failed:\n{done.stderr}")
    return done.stdout.strip()


def check_tools_and_sources() -> None:
    """Say what is missing, where Go's own message would not."""
    if not (BRIDGE / "vendor").is_dir() and not (BRIDGE.parents[1] / "go.mod").is_file():
        raise ExecError("building thresh needs its whole repository, not the folder python alone")
    compiler = shlex.split(go("env", "CC"))[0]
    if shutil.which(compiler) is None:
        raise ExecError(
            f"building thresh needs a C compiler, and '{compiler}' was not found. Install gcc "
            "or clang, or name one in CC. A wheel that was built elsewhere needs none."
        )


class BuildLibrary(build_ext):
    """Builds a library for ctypes, which needs no header or symbol of Python's."""

    def get_ext_filename(self, fullname: str) -> str:
        return os.path.join(*fullname.split(".")) + ".so"

    def build_extension(self, ext: Extension) -> None:
        check_tools_and_sources()
        library = Path(self.get_ext_fullpath(ext.name)).resolve()
        flags = ["-buildmode=c-shared", "-buildvcs=false", "-trimpath", "-ldflags=-s -w"]
        go("build", *flags, "-o", str(library), ".")
        library.with_suffix(".h").unlink(missing_ok=True)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


class SourcesWithGo(sdist):
    """Adds the Go packages that the bridge imports, which lie outside this folder."""

    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        bridge = Path(base_dir, "bridge").resolve()
        shutil.copytree(BRIDGE, bridge, ignore=shutil.ignore_patterns("*_test.go"))
        if not (bridge / "vendor").is_dir():
            go("mod", "vendor", "-o", str(bridge / "vendor"))


# A build folder that was kept would put the files of an earlier build in the wheel.
with tempfile.TemporaryDirectory() as build:
    setup(
        ext_modules=[Extension("thresh._bridge.libthresh", sources=[])],
        cmdclass={
            "build_ext": BuildLibrary,
            "bdist_wheel": WheelForAnyPython,
            "sdist": SourcesWithGo,
        },
        options={"build": {"build_base": build}},
    )
