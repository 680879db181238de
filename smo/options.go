package smo

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is. The error itself says where.
var (
	// ErrNotFinite is a NaN or an infinity in the data, or from a custom kernel.
	ErrNotFinite = fault.ErrNotFinite
	// ErrParameter is an option out of its range, or an H that is not symmetric.
	ErrParameter = fault.ErrParameter
	// ErrOverflow is a coefficient or a kernel's value too large for its type.
	ErrOverflow = fault.ErrOverflow
	// ErrShape is data whose sizes do not fit: signals and atoms of different
	// lengths, or not one label for each atom.
	ErrShape = fault.ErrShape
	// ErrCurvature is negative curvature met on the way: H, or the kernel, is
	// not positive semi-definite.
	ErrCurvature = errors.New("negative curvature")
	// ErrUnbounded is a problem whose objective falls without end along a
	// direction in which H is flat.
	ErrUnbounded = errors.New("problem is unbounded")
)

// Method is a way to solve the problem.
type Method int

const (
	// ActiveSet takes the worst violators a round at a time, and solves for them
	// exactly on an updated Cholesky factor.
	ActiveSet Method = iota
	// Plain is the paper's SMO: each step moves the one worst violator.
	Plain
)

// String returns "active-set" or "plain".
func (m Method) String() string { return name(m, "Method", "active-set", "plain") }

func name[E ~int](value E, kind string, names ...string) string {
	if value < 0 || int(value) >= len(names) {
		return fmt.Sprintf("%s(%d)", kind, int(value))
	}
	return names[value]
}

// Options sets the problem and the solver for one call. The zero value is
// least squares.
type Options struct {
	// Lambda weighs ‖x‖₁. It is not scaled by any dimension.
	Lambda float64
	// Ridge weighs ½‖x‖².
	Ridge float64
	// NonNegative asks for x ≥ 0.
	NonNegative bool

	// Method is the solver.
	Method Method
	// Tolerance is the largest Result.Violation that counts as converged. By
	// default it is 1e-9 for float64 and 1e-4 for float32, and the solver goes on
	// past it towards the limit of rounding. With one given, it stops there.
	Tolerance float64
	// MaxIterations bounds Result.Iterations for each signal. For n atoms the
	// default is 1000 + 100n, and a million more for Plain.
	MaxIterations int
	// Progress, if not nil, is told how many signals are done, by one goroutine
	// at a time.
	Progress func(done, total int)
}

// checked returns a copy of the options, or why they are invalid.
func (o *Options) checked() (Options, error) {
	if o == nil {
		return Options{}, nil
	}
	if o.Method != ActiveSet && o.Method != Plain {
		return *o, fault.Parameter("smo", "the method", int(o.Method), "ActiveSet or Plain")
	}
	return *o, cmp.Or(
		fault.NonNegative("smo", "lambda", o.Lambda),
		fault.NonNegative("smo", "the ridge", o.Ridge),
		fault.NonNegative("smo", "the tolerance", o.Tolerance),
		fault.NonNegative("smo", "the limit on iterations", o.MaxIterations),
	)
}

// tolerances returns the relative violation that counts as converged, and the
// one at which the solver stops.
func tolerances[T vec.Float](o *Options) (tolerance, aim float64) {
	switch {
	case o.Tolerance > 0:
		return o.Tolerance, o.Tolerance
	case o.Method == Plain: // every digit costs as many steps as the last
		return kernel.Pick[T](1e-4, 1e-9), kernel.Pick[T](1e-5, 5e-10)
	}
	return kernel.Pick[T](1e-4, 1e-9), kernel.Pick[T](1e-6, 1e-13)
}

func (o *Options) iterationLimit(atoms int) int {
	limit := 1000 + 100*min(atoms, 1e7)
	if o.Method == Plain {
		limit += 1e6
	}
	return cmp.Or(o.MaxIterations, limit)
}
