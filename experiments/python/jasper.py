"""Unmixes the Jasper Ridge scene into proportions, and draws a map of each material.

    jasper.py SCENE.npz OUT.png

It needs matplotlib, and prints how far the maps are from the scene's reference.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import thresh

MATERIALS = ["trees", "water", "soil", "road"]
SIDE = 100  # pixels
COUNTS = 5000  # of the sensor, for a reflectance of 1


def main(scene_path: str, picture_path: str) -> None:
    with np.load(scene_path) as scene:
        pixels, endmembers = scene["pixels"] / COUNTS, scene["endmembers"]
        reference = scene["abundances"]
    codes = thresh.sparse_encode(pixels, endmembers, non_negative=True, sum_to_one=True).toarray()
    print(f"root mean square from the reference: {np.sqrt(np.mean((codes - reference) ** 2)):.4f}")

    figure = Figure(figsize=(9, 2.4), layout="constrained")
    panels = figure.subplots(1, len(MATERIALS))
    for axes, material, abundance in zip(panels, MATERIALS, codes.T, strict=True):
        image = axes.imshow(abundance.reshape(SIDE, SIDE, order="F"), vmin=0, vmax=1)
        axes.set(title=material, xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, label="proportion", shrink=0.85)
    figure.savefig(picture_path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
