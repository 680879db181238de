package kernel

// Learning is the kernel of package learning.
type Learning[T Float] interface {
	// Adam moves the weights w and the moments m and v by the gradient g.
	Adam(w, m, v, g []T, p Adam[T])
}

// Adam is one step of that optimizer:
//
//	m = Beta1·m + (1 − Beta1)·g,  v = Beta2·v + (1 − Beta2)·g²,
//	w = Keep·w − Rate·m/(√v + Epsilon).
//
// The caller folds the bias correction into Rate; Keep is 1 without weight
// decay. A moment below Negligible becomes zero, as denormals are slow.
type Adam[T Float] struct{ Beta1, Beta2, Rate, Epsilon, Keep T }

// Negligible is the size below which Adam drops a moment.
const Negligible = 0x1p-100
