// Package factor holds what the factorizations data ≈ codes·components share:
// their checks, their products with the data, and block coordinate descent.
//
// Here both factors have a row for each component, so the codes are transposed.
package factor

import (
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// CheckFinite reports the first NaN or infinity in m, each of whose rows is
// called what. It panics if m is no valid matrix.
func CheckFinite[T vec.Float](pkg, what string, m vec.Matrix[T]) error {
	if !kernel.Block[T](m).Valid() {
		panic(pkg + ": the shape of a matrix does not fit its data")
	}
	for i := range m.Rows {
		if top := vec.MaxAbs(m.Row(i)); top-top != 0 {
			return fault.Finite(pkg, fmt.Sprintf("%s %d", what, i), m.Row(i))
		}
	}
	return nil
}

// CheckProblem reports what is wrong with the arguments that every fit takes.
func CheckProblem[T vec.Float](pkg string, data vec.Matrix[T], rank, maxIterations int, tolerance float64) error {
	if err := CheckFinite(pkg, "row", data); err != nil {
		return err
	}
	most := min(data.Rows, data.Cols)
	if most == 0 {
		return fault.New(fault.ErrParameter, fmt.Sprintf("%s: the data is empty: its shape is %d×%d", pkg, data.Rows, data.Cols))
	}
	if rank < 1 || rank > most {
		return fault.Parameter(pkg, "the rank", rank, fmt.Sprintf("from 1 to %d for %d vectors of length %d", most, data.Rows, data.Cols))
	}
	if err := fault.NonNegative(pkg, "MaxIterations", maxIterations); err != nil {
		return err
	}
	return fault.Share(pkg, "Tolerance", tolerance)
}

// NeedLength panics unless what, which has n entries, is as long as a row.
func NeedLength(pkg, what string, n, cols int) {
	if n != cols {
		panic(fmt.Sprintf("%s: %s has %d entries, but a row has %d", pkg, what, n, cols))
	}
}
