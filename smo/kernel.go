package smo

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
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
type similarity struct {
	kind            Kernel
	gamma, constant float64
	degree          int
	// custom, if not nil, does the work of evaluate with the caller's function.
	custom func(dst matrix, rows, cols selection)
}

func (k *similarity) linear() bool { return k.kind == Linear && k.custom == nil }

// convex reports whether the kernel is known to be positive semi-definite.
func (k *similarity) convex() bool {
	return k.custom == nil && k.kind != Sigmoid && k.constant >= 0
}

// self returns k(x, x) for vector i of v, whose squared length is energy.
func (k *similarity) self(v *vectors, i int, energy float64) float64 {
	switch {
	case k.custom != nil:
		value := vec.NewMatrix[float64](1, 1, nil)
		k.custom(value, v.span(i, 1), v.span(i, 1))
		return value.Data[0]
	case k.kind == RBF:
		return 1
	}
	return k.ofProduct(energy)
}

// ofProduct returns a kernel that depends on a·b alone.
func (k *similarity) ofProduct(product float64) float64 {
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

// evaluate sets dst[i][j] to the kernel of vector i of rows and vector j of cols.
func (k *similarity) evaluate(m *multiplier, dst matrix, rows, cols selection) {
	if k.custom != nil {
		k.custom(dst, rows, cols)
		return
	}
	m.multiply(dst, rows, cols)
	for i := 0; i < rows.count && k.kind != Linear; i++ {
		row := dst.Row(i)[:cols.count]
		for j, product := range row {
			if k.kind == RBF {
				row[j] = math.Exp(-k.gamma * max(0, rows.square(i)+cols.square(j)-2*product))
			} else {
				row[j] = k.ofProduct(product)
			}
		}
	}
}

// customKernel adapts the caller's function to similarity.custom.
func customKernel[T vec.Float](f func(a, b []T) T) func(dst matrix, rows, cols selection) {
	// whole returns a vector in the caller's type, which f cannot append to.
	whole := func(s selection, i int) []T {
		if dense, ok := s.table.(*denseTable[T]); ok && s.scalings == nil {
			return dense.Row(s.at(i))
		}
		wide, x := make([]float64, s.length), make([]T, s.length)
		s.read(wide, s.at(i), 0)
		convert(x, wide)
		return x
	}
	return func(dst matrix, rows, cols selection) {
		for i := range rows.count {
			a, row := whole(rows, i), dst.Row(i)
			for j := range cols.count {
				row[j] = float64(f(a, whole(cols, j)))
			}
		}
	}
}

// check reports the first of values, the kernels of vector i, which is an atom
// or a signal, with the atoms, that is not finite.
func (k *similarity) check(values []float64, what string, i int, atoms selection) error {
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
