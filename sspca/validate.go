package sspca

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

const folds = 5

// The grid of λ, in decades from the λ at which the penalty on the starting
// point equals its energy.
const (
	gridFrom  = -3.0
	gridStep  = 1.0 / 3
	gridCount = 12
)

// Validation is the outcome of cross-validation.
type Validation struct {
	// Lambda is the value with the least error.
	Lambda float64
	// Lambdas lists the values that were tried, from the least.
	Lambdas []float64
	// Errors has the relative error of the held-out rows for each of them.
	Errors []float64
}

// CrossValidate chooses Lambda for [Fit] by 5-fold cross-validation of the error
// with which unseen rows are reconstructed. The values that it tries are scaled
// to the data, so the data's units do not change the fit. It ignores
// opts.Lambda and opts.Zeros, and makes 60 fits, at ten times the tolerance.
func CrossValidate[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (Validation, error) {
	in := factor.Dense(pkg, data)
	o, err := resolve(in, rank, opts)
	if err != nil {
		return Validation{}, err
	}
	if data.Rows < folds {
		return Validation{}, fault.Parameter(pkg, "the number of rows", data.Rows, "at least 5 to cross-validate λ")
	}
	o.Lambda = 1 // any that makes the start a penalized fit's
	whole, err := newSolver(ctx, nil, in, rank, o)
	if err != nil {
		return Validation{}, err
	}
	if o.Tolerance != factor.NoTolerance {
		o.Tolerance *= 10 // telling values of λ apart takes less than a final fit
	}
	// Errors are added up in the unit of the whole, in which no square overflows.
	v := validator[T]{opts: o, rank: rank, unit: whole.data.Unit, kept: whole.data}
	v.Lambdas, v.Errors = whole.grid(), make([]float64, gridCount)
	order := rand.New(rand.NewPCG(o.Seed, 1)).Perm(data.Rows)
	for fold := range folds {
		from, to := fold*data.Rows/folds, (fold+1)*data.Rows/folds
		report := func(done int) { o.Progress(fold*gridCount+done, folds*gridCount) }
		if err := v.addFold(ctx, in.Only(slices.Concat(order[:from], order[to:])), in.Only(order[from:to]), report); err != nil {
			return Validation{}, err
		}
	}
	best := 0
	for i := range v.Errors {
		if v.squares > 0 {
			v.Errors[i] = math.Sqrt(v.Errors[i] / v.squares)
		}
		if v.Errors[i] <= v.Errors[best] {
			best = i
		}
	}
	v.Lambda = v.Lambdas[best]
	return v.Validation, nil
}

// balance returns the λ at which the penalty on the starting point equals its
// energy, or 0 if there is no penalty.
func (s *solver[T]) balance() float64 {
	s.restart()
	var energy float64
	for class := range s.opts.Patterns {
		energy += s.energy(class)
	}
	omega := s.totalOmega()
	if omega == 0 {
		return 0
	}
	return energy / omega / float64(s.data.Rows) / float64(s.data.Cols) * s.data.Unit
}

// grid returns the values of λ to try.
func (s *solver[T]) grid() []float64 {
	lambdas, balance := make([]float64, gridCount), s.balance()
	for i := range lambdas {
		lambdas[i] = balance * math.Pow(10, gridFrom+gridStep*float64(i))
	}
	return lambdas
}

// validator adds up the folds. Its Errors are sums of squares until the end.
type validator[T vec.Float] struct {
	Validation
	opts    Options[T]
	rank    int
	unit    float64
	squares float64 // of the held rows' distances from the mean

	kept, held *factor.Data[T] // of the last fold, whose memory the next one takes
}

// addFold adds the squared error of the held rows under each λ.
func (v *validator[T]) addFold(ctx context.Context, kept, held factor.Input[T], report func(done int)) error {
	s, err := newSolver(ctx, v.kept, kept, v.rank, v.opts)
	if err != nil {
		return err
	}
	v.kept, held.Mean = s.data, s.mean
	v.held, err = factor.NewDataIn(v.held, held)
	if err != nil {
		return err
	}
	var weight float64 // of a square of the held rows
	if v.held.Squares > 0 {
		weight = (v.held.Unit / v.unit) * (v.held.Unit / v.unit)
	}
	// The components grow with the root of the number of rows, and so would the
	// penalty beside the mean misfit.
	correction := math.Sqrt(float64(v.kept.Rows+v.held.Rows) / float64(v.kept.Rows))
	misfit, erased := 0.0, false
	for i, lambda := range v.Lambdas {
		if !erased {
			if err := s.solve(ctx, lambda*correction); err != nil {
				return err
			}
			codes, err := v.held.Encode(ctx, s.v, v.opts.NonNegative)
			if err != nil {
				return err
			}
			misfit, erased = v.held.Residual(codes, s.v), factor.Inner(s.v, s.v) == 0
		}
		v.Errors[i] += misfit * weight
		report(i + 1)
	}
	v.squares += v.held.Squares * weight
	return nil
}
