"""Writes arrays in every form that NumPy, SciPy and pandas have, into the folder
given, and beside each file NAME a plain NAME.want of what it must read as."""

# case() calls each lambda at once, so none outlives its turn of a loop.
# ruff: noqa: B023
import os
import sys

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp

os.chdir(sys.argv[1])
rng = np.random.default_rng(1)


def case(name, x, write, single=False):
    with open(name, "wb") as f:
        write(f)
    with open(name + ".want", "wb") as f:
        np.save(f, np.array(x, dtype="<f4" if single else "<f8", order="C"))


for kind in [
    "bool",
    "i1",
    "i2",
    "i4",
    "i8",
    "u1",
    "u2",
    "u4",
    "u8",
    "f2",
    "f4",
    "f8",
    "longdouble",
]:
    for k, order in enumerate("<>"):
        if kind == "longdouble" and order == ">":
            continue
        for layout in "CF":
            x = rng.normal(size=(34, 2, 3, 35)) * 40
            x = np.array(
                abs(x) if kind[0] == "u" else x,
                dtype=np.dtype(kind).newbyteorder(order),
                order=layout,
            )
            version = (1 + k + (layout == "F"), 0)
            case(
                f"{kind}-{k}-{layout}.npy",
                x,
                lambda f: np.lib.format.write_array(f, x, version),
                kind in ("f2", "f4"),
            )

halves = np.arange(1 << 16, dtype="u2").view("f2")
halves = halves[~np.isnan(halves)]
case("halves.npy", halves, lambda f: np.save(f, halves), True)

for kind in ["f8", "f4", "i2", "bool"]:
    x = (rng.normal(size=(6, 9)) * 40 * (rng.random((6, 9)) < 0.4)).astype(kind)
    single = kind == "f4"
    case(f"{kind}.npz", x, lambda f: np.savez(f, x), single)
    case(f"{kind}-packed.npz", x, lambda f: np.savez_compressed(f, x=x), single)
    forms = [
        sp.csr_matrix(x),
        sp.csc_matrix(x),
        sp.coo_matrix(x),
        sp.dia_matrix(x),
        sp.bsr_matrix(x, blocksize=(2, 3)),
    ]
    for m in forms:
        case(f"{kind}-{m.format}.npz", x, lambda f: sp.save_npz(f, m), single)
    for packed in (False, True):
        case(
            f"{kind}-{packed}.mat",
            x,
            lambda f: scipy.io.savemat(f, {"note": "text", "x": x}, do_compression=packed),
            single,
        )
        case(
            f"{kind}-{packed}-sparse.mat",
            x,
            lambda f: scipy.io.savemat(f, {"longer_name": forms[1]}, do_compression=packed),
        )
    if kind != "bool":
        case(f"{kind}-4.mat", x, lambda f: scipy.io.savemat(f, {"x": x}, format="4"), single)
        case(f"{kind}-4-sparse.mat", x, lambda f: scipy.io.savemat(f, {"x": forms[1]}, format="4"))

cube = rng.normal(size=(2, 3, 4, 5))
case("cube.mat", cube, lambda f: scipy.io.savemat(f, {"x": cube}))

x = rng.normal(size=(5, 5))
for symmetry, m in {"general": x[:3], "symmetric": x + x.T, "skew-symmetric": x - x.T}.items():
    case(f"{symmetry}.mtx", m, lambda f: scipy.io.mmwrite(f, m, precision=17, symmetry=symmetry))
    case(
        f"{symmetry}-sparse.mtx",
        m,
        lambda f: scipy.io.mmwrite(f, sp.coo_matrix(m), precision=17, symmetry=symmetry),
    )

case("savetxt.txt", x, lambda f: np.savetxt(f, x, header="five by five", footer="end"))
case("savetxt.csv", x, lambda f: np.savetxt(f, x, delimiter=",", header="a,b,c,d,e"))
frames = [pd.DataFrame(x), pd.DataFrame(x, index=list("äbcde"), columns=list("vwxyz"))]
for k, frame in enumerate(frames):
    for j, options in enumerate(
        [
            {},
            {"index": False},
            {"sep": ";", "decimal": ",", "encoding": "cp1252"},
            {"sep": "\t", "encoding": "utf-16"},
            {"quoting": 2},
            {"decimal": ","},
        ]
    ):
        case(f"pandas-{k}-{j}.csv", x, lambda f: frame.to_csv(f, **options))
