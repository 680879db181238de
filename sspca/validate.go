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
// opts.Lambda, and makes 60 fits, at ten times the tolerance.
func CrossValidate[T vec.Float](ctx context.Context, data vec.Matrix[T], rank int, opts *Options[T]) (Validation, error) {
	o, err := resolve(data, rank, opts)
	if err != nil {
		return Validation{}, err
	}
	if data.Rows < folds {
		return Validation{}, fault.Parameter(pkg, "the number of rows", data.Rows, "at least 5 to cross-validate λ")
	}
	o.Lambda = 1 // any that makes the start a penalized fit's
	whole, err := newSolver(ctx, data, rank, o)
	if err != nil {
		return Validation{}, err
	}
	o.Tolerance *= 10 // telling values of λ apart takes less than a final fit
	// The folds are cut from the scaled copy, whose squares cannot overflow.
	x, unit, v := whole.data.X, whole.data.Unit, Validation{Lambdas: whole.grid(), Errors: make([]float64, gridCount)}
	order := rand.New(rand.NewPCG(o.Seed, 1)).Perm(x.Rows)
	var total float64
	for fold := range folds {
		from, to := fold*x.Rows/folds, (fold+1)*x.Rows/folds
		report := func(done int) { o.Progress(fold*gridCount+done, folds*gridCount) }
		squares, err := addFold(ctx, &v, factor.Pick(x, slices.Concat(order[:from], order[to:])), factor.Pick(x, order[from:to]), rank, o, report)
		if err != nil {
			return Validation{}, err
		}
		total += squares
	}
	best := 0
	for i := range v.Errors {
		if v.Lambdas[i] *= unit; total > 0 {
			v.Errors[i] = math.Sqrt(v.Errors[i] / total)
		}
		if v.Errors[i] <= v.Errors[best] {
			best = i
		}
	}
	v.Lambda = v.Lambdas[best]
	return v, nil
}

// grid returns the values of λ to try, in the units of s.data.X.
func (s *solver[T]) grid() []float64 {
	vec.Gram(s.uGram, s.u)
	vec.Gram(s.vGram, s.v)
	var energy, penalty float64
	for class := range s.opts.Patterns {
		omega, _ := s.penalties[0].majorize(s.class(s.v, class))
		energy, penalty = energy+s.energy(class), penalty+omega
	}
	lambdas := make([]float64, gridCount)
	for i := 0; i < gridCount && penalty > 0; i++ {
		lambdas[i] = energy / penalty / float64(s.u.Cols) / float64(s.v.Cols) * math.Pow(10, gridFrom+gridStep*float64(i))
	}
	return lambdas
}

// addFold adds the squared error of the held rows under each λ to v.Errors, and
// returns their squared distance from the mean.
func addFold[T vec.Float](ctx context.Context, v *Validation, kept, held vec.Matrix[T], rank int, o Options[T], report func(done int)) (float64, error) {
	s, err := newSolver(ctx, kept, rank, o)
	if err != nil {
		return 0, err
	}
	unseen, err := factor.NewData(pkg, held, s.mean)
	if err != nil {
		return 0, err
	}
	// The components grow with the root of the number of rows, and so would the
	// penalty beside the mean misfit.
	correction := math.Sqrt(float64(kept.Rows+held.Rows) / float64(kept.Rows))
	misfit, erased := 0.0, false
	for i, lambda := range v.Lambdas {
		if !erased {
			if _, _, err := s.solve(ctx, lambda*correction, func(int, int) {}); err != nil {
				return 0, err
			}
			codes, err := unseen.Encode(ctx, s.v, o.NonNegative)
			if err != nil {
				return 0, err
			}
			misfit, erased = unseen.Residual(codes, s.v), factor.Inner(s.v, s.v) == 0
		}
		v.Errors[i] += misfit * unseen.Unit * unseen.Unit
		report(i + 1)
	}
	return unseen.Squares * unseen.Unit * unseen.Unit, nil
}
