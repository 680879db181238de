"""Layers that run on the kernels for sparse matrices.

- parts: a tensor as a file has it packed.
- matrix: the same, laid out for products.
- weight: what stands in for a packed layer's weight.
- layers: the modules, and turning a dense one into one of them and back.
- guards: what a model with such modules refuses as a whole.
- choice: which layers can be packed, and gain by it.
- loading: from a file, with no dense weight on the way.
- pack: `pack`, `unpack` and their report.
"""
