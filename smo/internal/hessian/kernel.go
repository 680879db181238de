package hessian

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Kind is the formula of a kernel, in the order of smo.Kernel.
type Kind int

const (
	Linear Kind = iota
	RBF
	Polynomial
	Sigmoid
)

// Kernel is a kernel with its parameters, in the units of the coder's atoms.
type Kernel struct {
	Kind            Kind
	Gamma, Constant float64
	Degree          int
	// custom, if not nil, does the work of evaluate with the caller's function.
	Custom func(dst data.Matrix, rows, cols data.Selection)
}

func (k *Kernel) Linear() bool { return k.Kind == Linear && k.Custom == nil }

// Convex reports whether the kernel is known to be positive semi-definite.
func (k *Kernel) Convex() bool {
	return k.Custom == nil && k.Kind != Sigmoid && k.Constant >= 0
}

// Self returns k(x, x) for vector i of v, whose squared length is energy.
func (k *Kernel) Self(v *data.Vectors, i int, energy float64) float64 {
	switch {
	case k.Custom != nil:
		value := vec.NewMatrix[float64](1, 1, nil)
		k.Custom(value, v.Span(i, 1), v.Span(i, 1))
		return value.Data[0]
	case k.Kind == RBF:
		return 1
	}
	return k.ofProduct(energy)
}

// ofProduct returns a kernel that depends on a·b alone.
func (k *Kernel) ofProduct(product float64) float64 {
	switch k.Kind {
	case Polynomial:
		return power(k.Gamma*product+k.Constant, k.Degree)
	case Sigmoid:
		return math.Tanh(k.Gamma*product + k.Constant)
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

// Evaluate sets dst[i][j] to the kernel of vector i of rows and vector j of cols.
func (k *Kernel) Evaluate(m *data.Multiplier, dst data.Matrix, rows, cols data.Selection) {
	if k.Custom != nil {
		k.Custom(dst, rows, cols)
		return
	}
	m.Multiply(dst, rows, cols)
	for i := 0; i < rows.Count && k.Kind != Linear; i++ {
		row := dst.Row(i)[:cols.Count]
		for j, product := range row {
			if k.Kind == RBF {
				row[j] = math.Exp(-k.Gamma * max(0, rows.Square(i)+cols.Square(j)-2*product))
			} else {
				row[j] = k.ofProduct(product)
			}
		}
	}
}

// CustomKernel adapts the caller's function to similarity.custom.
func CustomKernel[T vec.Float](f func(a, b []T) T) func(dst data.Matrix, rows, cols data.Selection) {
	return func(dst data.Matrix, rows, cols data.Selection) {
		for i := range rows.Count {
			a, row := data.Whole[T](rows, i), dst.Row(i)
			for j := range cols.Count {
				row[j] = float64(f(a, data.Whole[T](cols, j)))
			}
		}
	}
}

// Check reports the first of values, the kernels of vector i, which is an atom
// or a signal, with the atoms, that is not finite.
func (k *Kernel) Check(values []float64, what string, i int, atoms data.Selection) error {
	if k.Linear() || data.Finite(vec.MaxAbs(values)) {
		return nil
	}
	j := 0
	for data.Finite(values[j]) {
		j++
	}
	place := fmt.Sprintf("smo: the kernel of %s %d and atom %d", what, i, atoms.At(j))
	if k.Custom != nil {
		return fault.New(fault.ErrNotFinite, fmt.Sprintf("%s is %v", place, values[j]))
	}
	return fault.At(fault.ErrOverflow, place+" is too large for its type", fault.Places{"atom": atoms.At(j), what: i})
}
