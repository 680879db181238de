package kernel

// Factor is the kernel of package factor.
type Factor[T Float] interface {
	// Sweep is one Gauss-Seidel pass over the rows of x: for k in order,
	//
	//	x[k] = max(floor, gain[k] ∘ (b[k] − Σⱼ g[k][j]·x[j])).
	//
	// A gain without Data is all ones. It returns the squared norm of the
	// change. It is fastest when the rows of x start on 64-byte boundaries.
	Sweep(x, b, g, gain Block[T], floor T) float64
}
