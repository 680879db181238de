package smo

import (
	"cmp"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/qp"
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
	// ErrMemory is work, or codes, that the process has no room for.
	ErrMemory = memory.ErrShortage
	// ErrCurvature is negative curvature met on the way: H, or the kernel, is
	// not positive semi-definite.
	ErrCurvature = qp.ErrCurvature
	// ErrUnbounded is a problem whose objective falls without end along a
	// direction in which H is flat.
	ErrUnbounded = qp.ErrUnbounded
)

// Method is a way to solve the problem.
type Method int

const (
	// ActiveSet takes the worst violators a round at a time, and solves for them
	// exactly.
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
	// SumToOne asks for Σxᵢ = 1, so that the coefficients are proportions. It needs
	// NonNegative, and no Lambda, since ‖x‖₁ is then always 1.
	SumToOne bool
	// NonZeros, if not zero, is the most atoms that a code may use, and takes the
	// place of Lambda. They are chosen by orthogonal matching pursuit: each is the atom
	// that makes the least angle with the residual of the best fit on those before it.
	// That is a good choice, but not always the best. It does not go with SumToOne.
	NonZeros int
	// MaxResidual, if not zero, asks for that pursuit too, and stops it once ‖b − xA‖ is
	// at most this, or at NonZeros if that comes first. Where no code is that close, it
	// ends at the best fit; see [Codes.Residual]. [Solve], which has no b, refuses it.
	MaxResidual float64
	// Missing makes a NaN in a signal an entry that was not observed. The code, its residual
	// and MaxResidual are then those of the observed entries alone. A signal with none gets
	// a code of zeros; see [Codes.Unobserved]. It needs ActiveSet, and a coder with neither a
	// kernel nor Normalize.
	Missing bool

	// Method is the solver. SumToOne and pursuit need ActiveSet.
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
		fault.NonNegative("smo", "the number of non-zeros", o.NonZeros),
		fault.NonNegative("smo", "the largest residual", o.MaxResidual),
		o.checkCombination(),
	)
}

func (o *Options) settings() qp.Settings {
	return qp.Settings{
		Lambda: o.Lambda, Ridge: o.Ridge, MaxResidual: o.MaxResidual, Tolerance: o.Tolerance,
		NonZeros: o.NonZeros, NonNegative: o.NonNegative, SumToOne: o.SumToOne, Plain: o.Method == Plain,
	}
}

func (o *Options) checkCombination() error {
	conflict, stop, pursuit := "", "NonZeros", o.NonZeros > 0 || o.MaxResidual > 0
	if o.NonZeros == 0 {
		stop = "MaxResidual"
	}
	switch {
	case o.SumToOne && !o.NonNegative:
		conflict = "SumToOne needs NonNegative"
	case o.SumToOne && o.Lambda > 0:
		conflict = "Lambda has no effect with SumToOne, since ‖x‖₁ is always 1"
	case o.SumToOne && pursuit:
		conflict = "SumToOne and " + stop + " cannot be combined"
	case pursuit && o.Lambda > 0:
		conflict = stop + " takes the place of Lambda; set only one"
	case o.Method == Plain && (o.SumToOne || pursuit):
		conflict = "the method Plain offers neither SumToOne nor pursuit"
	case o.Method == Plain && o.Missing:
		conflict = "the method Plain does not offer Missing"
	case pursuit && o.Tolerance >= 1:
		conflict = "a Tolerance of 1 or more is met by a code of zeros; MaxResidual stops pursuit at a residual"
	default:
		return nil
	}
	return fault.New(ErrParameter, "smo: "+conflict)
}

func (o *Options) iterationLimit(atoms int) int {
	limit := 1000 + 100*min(atoms, 1e7)
	if o.Method == Plain {
		limit += 1e6
	}
	return cmp.Or(o.MaxIterations, limit)
}
