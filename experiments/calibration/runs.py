"""What the experiments share: their first arguments, and results that are made only once."""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import torch

Figures = dict[str, float]
_T = TypeVar("_T")


def parser(description: str | None) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    flags.add_argument("data", type=Path, help="the folder of public data sets")
    flags.add_argument("out", type=Path, help="the folder of results, from which a run resumes")
    return flags


def once(out: Path, name: str, measure: Callable[[], Figures]) -> Figures:
    """Print and return the figures of that name, which must spell out all their settings."""
    path = out / f"{name}.json"
    if not path.exists():
        write(path, lambda partial: partial.write_text(json.dumps(measure())))
    figures: Figures = json.loads(path.read_text())
    print(f"{name}:", ", ".join(f"{key} {value:.5g}" for key, value in figures.items()), flush=True)
    return figures


def write(path: Path, save: Callable[[Path], object]) -> None:
    """Let a file appear only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"partial-{path.name}")
    save(partial)
    partial.replace(path)


def timed(work: Callable[[], _T]) -> tuple[_T, Figures]:
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    return result, {"cpu_seconds": time.process_time() - cpu, "seconds": time.perf_counter() - wall}


def least_ms(calls: dict[str, Callable[[], object]], turns: int) -> Figures:
    """Return each call's least time. They take turns, of three calls each."""
    least = dict.fromkeys(calls, float("inf"))
    for _ in range(turns):
        for name, call in calls.items():
            for _ in range(3):
                start = time.perf_counter()
                call()
                least[name] = min(least[name], 1000 * (time.perf_counter() - start))
    return least


def share_of_zeros(weights: list[torch.Tensor]) -> float:
    return sum(int((w == 0).sum()) for w in weights) / sum(w.numel() for w in weights)
