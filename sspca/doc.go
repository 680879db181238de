// Package sspca is structured sparse principal component analysis: components
// that are zero outside a pattern of a chosen kind, such as an interval of a
// sequence or a rectangle of an image.
//
// For n centred rows X of length p, [Fit] seeks the codes U and components V that
//
//	minimize ‖X − UV‖²/(2np) + λ·Σₖ Ω(Vₖ),  each column of U in the unit ball,
//	where Ω(v) = (Σ_G ‖dᴳ∘v‖₂^α)^(1/α)
//
// over groups G of entries with weights dᴳ. The penalty removes whole groups, so
// a pattern is what is left of a row when some groups are taken away. Groups
// that end up negligible are cut, and the rest is refitted without the penalty.
// The model then moves each component's length into its codes. [CrossValidate]
// chooses λ.
//
// Entries outside a pattern are exact zeros. The problem is not convex, so the
// answer is a local one, which depends on the seed. With one seed and one set of
// vector kernels it is the same bit for bit on any number of cores. Multiplying
// the data and λ by one number changes only the codes and the mean.
//
// An iteration at rank r costs two products with the data, O(npr), and
// O((n+p)r²) more. The half-spaces of a grid add O(pr); the caller's own groups
// add r times their total size. A fit makes one copy of the data. It returns
// the context's error if that is cancelled. Weights of another length than a row's
// panic.
//
// The method is that of R. Jenatton, G. Obozinski and F. Bach, "Structured sparse
// principal component analysis", AISTATS 2010.
package sspca
