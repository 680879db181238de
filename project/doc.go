// Package project finds the nearest point of the simplex, the ℓ₁ ball or the vectors with k
// non-zeros, and the gradient of that map.
//
// A [Set] says where to. [Vector], [Rows] and [Cols] project, and [Backward] and its kin take
// the result and give the gradient, so that a projection can be a layer of a network. [Largest]
// gives the indices that [TopK] keeps.
//
// Each entry of a result is within a few roundings of the result's greatest entry, whatever
// the scale and the offset of the data. A point that is in the set, within rounding, comes
// back bit for bit. Among equal entries those with lower indices are kept, and an entry that is
// removed becomes +0. In the three simplices an entry of −Inf is masked, and becomes +0.
//
// Everything takes linear time, sorts only short rows, uses all cores on large inputs with the
// same result on any number, and allocates nothing when it is called again on one. The
// destination may be the source. Shapes that differ and any other overlap panic. An error names
// the first vector that has one, and leaves the destination untouched.
//
// But for top k, a projection subtracts a threshold from each entry. Short vectors find it by
// sorting, and long ones by the method of C. Michelot, "A finite algorithm for finding the
// projection of a point onto the canonical simplex of ℝⁿ", JOTA 50, 1986. The sparse simplex is the
// simplex on the k greatest entries, as A. Kyrillidis, S. Becker, V. Cevher and C. Koch show in
// "Sparse projections onto the simplex", ICML 2013.
package project
