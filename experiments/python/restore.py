"""Denoises and inpaints a photograph as docs/restoring.md does, draws that page's pictures, and
does the same with SPAMS, on one thread.

    restore.py FOLDER

It needs scikit-learn, matplotlib and spams-bin.
"""

import doctest
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import spams
from matplotlib.figure import Figure
from PIL import Image
from threadpoolctl import threadpool_limits

import thresh

PAGE = Path(__file__).parents[2] / "docs/restoring.md"


def run_page() -> dict[str, Any]:
    """Return the variables that the page's program leaves."""
    names: dict[str, Any] = {}
    exec(doctest.script_from_examples(PAGE.read_text()), names)
    return names


def compare(page: dict[str, Any]) -> None:
    patches, means = page["split"](page["noisy"])
    options = {"lambda1": page["learner"].alpha, "iter": 1000, "numThreads": 1, "verbose": False}
    atoms = spams.trainDL(patches.T, K=256, **options)
    codes = spams.omp(patches.T, atoms, eps=page["bound"] ** 2, numThreads=1).T
    theirs = page["psnr"](page["join"](codes @ atoms.T + means))
    print(f"denoised: {page['psnr'](page['denoised']):.2f} dB, and by SPAMS {theirs:.2f} dB")


def draw(page: dict[str, Any], folder: Path) -> None:
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    tiles = page["atoms"] / np.abs(page["atoms"]).max(axis=1, keepdims=True) / 2 + 0.5
    tiles = np.pad(tiles.reshape(16, 16, 8, 8), [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=1)
    panels = {"the photograph": page["image"]}
    for name in ("noisy", "denoised"):
        panels[f"{name}: {page['psnr'](page[name]):.1f} dB"] = page[name]
    panels["256 learned atoms"] = tiles.swapaxes(1, 2).reshape(144, 144)
    panels["half the pixels missing"] = np.nan_to_num(page["holed"])
    panels[f"inpainted: {page['psnr'](page['inpainted']):.1f} dB"] = page["inpainted"]
    for axes, (title, image) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    path = folder / "restoring.png"
    figure.savefig(path, dpi=90)
    Image.open(path).convert("L").save(path, optimize=True)


def main() -> None:
    thresh.set_num_threads(1)
    start = time.process_time()
    page = run_page()
    print(f"the page took {time.process_time() - start:.1f} s")
    draw(page, Path(sys.argv[1]))
    compare(page)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
