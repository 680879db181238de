// Package factor holds what the factorizations data ≈ codes·components share:
// their checks, their two products with dense or sparse data, and block
// coordinate descent.
//
// Here both factors have a row for each component, so the codes are transposed.
package factor

import (
	"errors"
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// NoTolerance is the tolerance under which a fit does all its iterations. It is
// what a zero that a person types becomes, since zero asks for the default.
const NoTolerance = math.SmallestNonzeroFloat64

// CheckProblem reports what is wrong with the arguments that every fit takes.
func CheckProblem[T vec.Float](in Input[T], rank, maxIterations int, tolerance float64) error {
	if err := in.CheckFinite("row"); err != nil {
		return err
	}
	rows, cols := in.Dims()
	most := min(rows, cols)
	if most == 0 {
		return fault.New(fault.ErrParameter, fmt.Sprintf("%s: the data is empty: its shape is %d×%d", in.pkg, rows, cols))
	}
	if rank < 1 || rank > most {
		return fault.Parameter(in.pkg, "the rank", rank, fmt.Sprintf("from 1 to %d for %d vectors of length %d", most, rows, cols))
	}
	if err := fault.NonNegative(in.pkg, "MaxIterations", maxIterations); err != nil {
		return err
	}
	return fault.Share(in.pkg, "Tolerance", tolerance)
}

// CheckMemory reports that so many copies of both factors, which are dense even
// if the data is sparse, cannot be held.
func CheckMemory[T vec.Float](in Input[T], rank int, copies float64) error {
	rows, cols := in.Dims()
	bytes := copies * float64(rank) * (float64(rows) + float64(cols)) * float64(kernel.Size[T]())
	return in.checkFits(fmt.Sprintf("the dense factors of a %d×%d matrix at rank %d", rows, cols, rank), bytes)
}

func (in Input[T]) checkFits(what string, bytes float64) error {
	if err := memory.Check(what, bytes); err != nil {
		return fault.New(errors.Join(fault.ErrParameter, memory.ErrShortage), in.pkg+": "+err.Error())
	}
	return nil
}

// NeedLength panics unless what, which has n entries, is as long as a row.
func NeedLength(pkg, what string, n, cols int) {
	if n != cols {
		panic(fmt.Sprintf("%s: %s has %d entries, but a row has %d", pkg, what, n, cols))
	}
}
