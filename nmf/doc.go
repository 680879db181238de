// Package nmf is non-negative matrix factorization with components of a chosen
// sparsity.
//
// For rows X without a negative entry, [Fit] seeks the codes H ≥ 0 and the
// components W ≥ 0 that
//
//	minimize ‖X − HW‖²  subject to  mean sparsity of the rows of W ≥ s.
//
// Sparsity is Hoyer's; see package hoyer. [Method] lists the variants: no
// constraint, a constraint on each component, a weighted one, and an ℓ₁ penalty.
//
// The best iterate is the one returned. It meets the sparsity to the tolerance of
// package gsp however few iterations were allowed, and its codes are the exact
// non-negative least-squares fit. A component that vanishes, or duplicates another,
// is restarted. The problem is not convex, so the answer is a local one, which
// depends on the seed. With one seed and one set of vector kernels it is the same
// bit for bit on any number of cores. The data's units change only the codes.
//
// Entries may be missing, and [ScoreRanks] helps to choose the number of components.
//
// An iteration on n rows of length p at rank r costs two products with the data,
// O(npr), and O((n+p)r²) more; one of the products skips the zeros of sparse
// components. For [FitSparse], np is the number of stored entries. A fit makes one
// copy of the data. It returns the context's error if that is cancelled. Weights of
// another length than a row's panic.
//
// The methods are those of section 5.1 and Example 2 of N. Gillis, R. Ohib,
// S. Plis and V. Potluru, "Grouped sparse projection", 2019.
package nmf
