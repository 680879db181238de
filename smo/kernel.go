package smo

// Kernel is a function k(a, b) that takes the place of the inner product.
type Kernel int

const (
	// Linear is a·b.
	Linear Kernel = iota
	// RBF is exp(−Gamma·‖a − b‖²).
	RBF
	// Polynomial is (Gamma·a·b + Constant)^Degree.
	Polynomial
	// Sigmoid is tanh(Gamma·a·b + Constant). It is not positive semi-definite.
	Sigmoid
)

// String returns "linear", "rbf", "polynomial" or "sigmoid".
func (k Kernel) String() string { return name(k, "Kernel", "linear", "rbf", "polynomial", "sigmoid") }
