package smo

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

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

// similarity is a kernel with its parameters, in the units of the coder's atoms.
type similarity[T vec.Float] struct {
	kind            Kernel
	gamma, constant float64
	degree          int
	custom          func(a, b []T) T
}

func (k *similarity[T]) linear() bool { return k.kind == Linear && k.custom == nil }

// convex reports whether the kernel is known to be positive semi-definite.
func (k *similarity[T]) convex() bool {
	return k.custom == nil && k.kind != Sigmoid && k.constant >= 0
}

// self returns k(x, x).
func (k *similarity[T]) self(x []T) float64 {
	switch {
	case k.custom != nil:
		return float64(k.custom(x, x))
	case k.kind == RBF:
		return 1
	}
	return k.ofProduct(float64(vec.Dot(x, x)))
}

// ofProduct returns a kernel that depends on a·b alone.
func (k *similarity[T]) ofProduct(product float64) float64 {
	switch k.kind {
	case Polynomial:
		return power(k.gamma*product+k.constant, k.degree)
	case Sigmoid:
		return math.Tanh(k.gamma*product + k.constant)
	}
	return product
}

func power(x float64, n int) float64 {
	result := 1.0
	for ; n > 0; n, x = n/2, x*x {
		if n%2 == 1 {
			result *= x
		}
	}
	return result
}

// evaluate sets dst[i][j] to the kernel of vector i of few and vector j of many.
func (k *similarity[T]) evaluate(m *multiplier[T], dst kernel.Block[T], few, many vectors[T]) {
	if k.custom == nil {
		m.pack(few)
		m.multiply(dst, &m.few, many)
	}
	for i := 0; i < few.len() && !k.linear(); i++ {
		row, a := dst.Row(i)[:many.len()], few.at(i)
		switch {
		case k.custom != nil:
			for j := range row {
				row[j] = k.custom(few.row(a), many.row(many.at(j)))
			}
		case k.kind == RBF:
			for j, product := range row {
				distance := float64(few.squares[a]) + float64(many.squares[many.at(j)]) - 2*float64(product)
				row[j] = T(math.Exp(-k.gamma * max(0, distance)))
			}
		default:
			for j, product := range row {
				row[j] = T(k.ofProduct(float64(product)))
			}
		}
	}
}

// row returns a row of the matrix that a caller's function cannot append to.
func (v vectors[T]) row(i int) []T { return vec.Matrix[T](v.matrix).Row(i) }

// check reports the first of values, the kernels of vector i, which is an atom
// or a signal, with the atoms, that is not finite.
func (k *similarity[T]) check(values []T, what string, i int, atoms vectors[T]) error {
	if k.linear() || finite(vec.MaxAbs(values)) {
		return nil
	}
	j := 0
	for finite(values[j]) {
		j++
	}
	place := fmt.Sprintf("smo: the kernel of %s %d and atom %d", what, i, atoms.at(j))
	if k.custom != nil {
		return fault.New(ErrNotFinite, fmt.Sprintf("%s is %v", place, values[j]))
	}
	return fault.At(ErrOverflow, place+" is too large for its type", fault.Places{"atom": atoms.at(j), what: i})
}

func finite[T vec.Float](x T) bool { return x-x == 0 }
