// Package gsp projects a group of vectors to a given mean sparsity.
//
// Given vectors xᵢ and a target s, grouped sparse projection finds the unit
// vectors uᵢ that
//
//	maximize Σ uᵢ·xᵢ  subject to  mean sparsity(uᵢ) ≥ s,
//
// and returns each at the scale that fits its input best, (uᵢ·xᵢ)·uᵢ. Sparsity
// is Hoyer's; see package hoyer. Each vector finds its own sparsity.
//
// When the constraint binds, the mean sparsity of the result is within 1e-9 of s
// in float64 and 2e-6 in float32, at any offset and any scale above the
// denormals, and also where equal entries make the sparsity jump. The result is
// the global optimum, unless [Result] says otherwise. Input that is sparse enough
// comes back bit for bit. A zero entry counts as positive, an entry that is
// removed becomes +0, and among equal entries those with lower indices are kept.
//
// Time is linear: on large inputs, a few times that of copying them. The vectors
// of a large input are shared among GOMAXPROCS cores, with the same bits on any
// number. On one core a repeated call allocates nothing, unless the data is so
// large that its result might overflow.
//
// The destination may be the source. Shapes that differ and any other overlap
// panic; on an error, the destination is untouched.
//
// The method is that of N. Gillis, R. Ohib, S. Plis and V. Potluru, "Grouped
// sparse projection", 2019.
package gsp
