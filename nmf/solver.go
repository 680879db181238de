package nmf

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

const (
	window   = 10  // of iterations, over which the error must have settled
	slowdown = 0.1 // the δ of A-HALS; see factor.Descent
	// Projecting the random start would fix random supports, so the projecting
	// methods begin with some iterations of A-HALS.
	freeIterations = 9
)

// solver alternates between the factors of X ≈ hᵀw. Before it updates one, it
// gives the other's rows unit length. That evens out the gradient steps, and
// makes a component's size its part in the fit, which is the measure that the
// projection should go by.
type solver[T vec.Float] struct {
	opts Options[T]
	data *factor.Data[T]
	rng  *rand.Rand

	h, w         vec.Matrix[T] // the codes, transposed, and the components
	hGram, wGram vec.Matrix[T]
	wx, hx       vec.Matrix[T] // w·Xᵀ and h·X
	projected    vec.Matrix[T] // of w, where w itself may miss the sparsity
	best         vec.Matrix[T] // the components with the least error so far

	onCodes, onComponents fastGradient[T]
	l1                    l1Penalty[T]
}

func newSolver[T vec.Float](data *factor.Data[T], rank int, o Options[T]) *solver[T] {
	n, p := data.X.Rows, data.X.Cols
	s := &solver[T]{
		opts: o, data: data, rng: rand.New(rand.NewPCG(o.Seed, 0)),
		best: factor.New[T](rank, p), projected: factor.New[T](rank, p),
		h: factor.New[T](rank, n), wx: factor.New[T](rank, n), hGram: factor.New[T](rank, rank),
		w: factor.New[T](rank, p), hx: factor.New[T](rank, p), wGram: factor.New[T](rank, rank),
	}
	s.start()
	return s
}

// start draws both factors uniformly, and scales them to fit the data best.
func (s *solver[T]) start() {
	for k := range s.w.Rows {
		for _, row := range [][]T{s.w.Row(k), s.h.Row(k)} {
			for j := range row {
				row[j] = T(1 - s.rng.Float64())
			}
		}
	}
	s.data.Gather(s.hx, s.h)
	vec.Gram(s.hGram, s.h)
	vec.Gram(s.wGram, s.w)
	scale := factor.Inner(s.hx, s.w) / factor.Inner(s.hGram, s.wGram)
	for k := range s.h.Rows {
		vec.Scale(s.h.Row(k), T(scale), s.h.Row(k))
	}
}

// solve iterates, and returns the relative error after each iteration.
func (s *solver[T]) solve(ctx context.Context) (history []float64, converged bool, err error) {
	least := math.Inf(1)
	for len(history) < s.opts.MaxIterations && !converged {
		if err := ctx.Err(); err != nil {
			return nil, false, err
		}
		s.updateCodes()
		feasible, err := s.updateComponents(len(history))
		if err != nil {
			return nil, false, err
		}
		vec.Gram(s.wGram, feasible)
		relative := s.data.Relative(s.data.Misfit(s.h, feasible, s.hx, s.hGram, s.wGram))
		if relative < least {
			least = relative
			factor.Copy(s.best, feasible)
		}
		s.restartVanished()
		// The first moves, away from the random start, point nowhere useful.
		if len(history) < 2 || relative > history[len(history)-1] {
			s.onCodes.rest()
			s.onComponents.rest()
		}
		history = append(history, relative)
		converged = settled(history, s.opts.Tolerance) || relative <= 8*kernel.Epsilon[T]()
		s.opts.Progress(len(history), s.opts.MaxIterations)
	}
	return history, converged, nil
}

// settled looks at several iterations, since one that gains nothing may only
// have met the far side of a projection's jump.
func settled(history []float64, tolerance float64) bool {
	if len(history) <= window {
		return false
	}
	recent := history[len(history)-1-window:]
	return slices.Max(recent)-slices.Min(recent) < tolerance*slices.Min(recent)
}

func (s *solver[T]) updateCodes() {
	factor.Normalize(s.w, s.h)
	vec.Gram(s.wGram, s.w)
	s.data.Correlate(s.wx, s.w)
	if s.opts.Method == NeNMF {
		_ = s.onCodes.run(s.h, s.wx, s.wGram, rectify) // which cannot fail
	} else {
		hals(s.h, s.wx, s.wGram, s.w.Cols)
	}
}

// updateComponents returns components that meet the sparsity: s.w, or its
// projection where the step did not project.
func (s *solver[T]) updateComponents(iteration int) (feasible vec.Matrix[T], err error) {
	factor.Normalize(s.h, s.w)
	vec.Gram(s.hGram, s.h)
	s.data.Gather(s.hx, s.h)
	switch method := s.opts.Method; {
	case method == NeNMF:
		return s.w, s.onComponents.run(s.w, s.hx, s.hGram, rectify)
	case method == L1AHALS:
		s.penalizedHALS()
	case method == AHALS || iteration < min(freeIterations, s.opts.MaxIterations/4):
		if hals(s.w, s.hx, s.hGram, s.h.Cols); method == AHALS {
			return s.w, nil
		}
	default:
		return s.w, s.onComponents.run(s.w, s.hx, s.hGram, s.project)
	}
	factor.Copy(s.projected, s.w)
	return s.projected, s.project(s.projected)
}

// hals is A-HALS on x. The products with the data cost as much as other/rank
// sweeps, where other is the length of the other factor's rows, and the sweeps
// may take half of that.
func hals[T vec.Float](x, target, gram vec.Matrix[T], other int) {
	factor.Descent[T]{Target: target, Gram: gram, NonNegative: true, Sweeps: min(2+other/(2*x.Rows), 50), Slowdown: slowdown}.Run(x)
}

// restartVanished gives each component that has become zero a new start: what
// the others leave unexplained of a row, the worst of a few.
func (s *solver[T]) restartVanished() {
	const tries = 16
	for k := range s.w.Rows {
		if vec.MaxAbs(s.w.Row(k)) > 0 {
			continue
		}
		clear(s.h.Row(k))
		rest, most := make([]T, s.w.Cols), T(0)
		for range tries {
			s.unexplained(rest, s.rng.IntN(s.h.Cols))
			if size := vec.Dot(rest, rest); size > most {
				most = size
				copy(s.w.Row(k), rest)
			}
		}
	}
}

// unexplained sets dst to the positive part of the residual of row i.
func (s *solver[T]) unexplained(dst []T, i int) {
	copy(dst, s.data.X.Row(i))
	for k := range s.w.Rows {
		if code := s.h.Row(k)[i]; code != 0 {
			vec.Axpy(dst, -code, s.w.Row(k), dst)
		}
	}
	factor.Fused[T]().Rectify(dst, dst)
}
