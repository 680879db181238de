// Package hoyer measures the sparsity of one vector and projects it to an
// exact sparsity.
//
// Hoyer's sparsity of a vector of n entries is
//
//	(√n − ‖x‖₁/‖x‖₂) / (√n − 1):
//
// 0 when all entries have the same size and 1 when only one is not zero.
// [Project] finds the nearest vector with a given sparsity, and [Backward] is
// its derivative, so that it can be a layer of a network. The projections onto the
// simplex, the ℓ₁ ball and the k largest entries are calls to package project.
//
// The sparsity of a projection is within 1e-9 of its target in float64 and 2e-6
// in float32, whatever the scale and the offset of the data. Among equal
// entries, those with lower indices are kept. A zero entry counts as positive,
// and an entry that is removed becomes +0.
//
// Everything takes linear time, sorts only short rows, and allocates nothing when it is
// called again. The destination may be the source. Lengths that differ and any
// other overlap panic; on an error, the destination is untouched.
//
// The method is that of M. Thom and G. Palm, "Sparse Activity and Sparse
// Connectivity in Supervised Learning", JMLR 14, 2013.
package hoyer
