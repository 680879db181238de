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

const window = 10 // of iterations, over which the error must have settled

// solver alternates between the factors, from one start.
type solver[T vec.Float] struct {
	factors[T]
	opts Options[T]
	rng  *rand.Rand

	// best holds the components with the least error so far, unless they are w
	// itself and have not been copied.
	best    vec.Matrix[T]
	wIsBest bool

	onComponents fastGradient[T]
	hx           vec.Matrix[T] // h·X, for the methods that need it more than once
	projected    vec.Matrix[T] // of w, under L1AHALS
	spare        []T           // the memory of a matrix like w that is of no use after the last iteration
	l1           l1Penalty[T]
	restarts     restarts
}

// solve iterates, and returns the relative error after each iteration.
func (s *solver[T]) solve(ctx context.Context, progress func(done int)) (history []float64, converged bool, err error) {
	least := math.Inf(1)
	for len(history) < s.opts.MaxIterations && !converged {
		if err := ctx.Err(); err != nil {
			return nil, false, err
		}
		s.updateCodes()
		feasible, misfit, err := s.updateComponents()
		if err != nil {
			return nil, false, err
		}
		relative := s.data.Relative(misfit)
		if relative < least {
			least, s.wIsBest = relative, s.opts.Method == AHALS
			if !s.wIsBest {
				factor.Copy(s.best, feasible)
			}
		}
		restarted := s.restartUseless(len(history), misfit, least)
		// The first moves, away from the start, point nowhere useful.
		if restarted || len(history) < 2 || relative > history[len(history)-1] {
			s.onCodes.rest()
			s.onComponents.rest()
		}
		history = append(history, relative)
		converged = s.settled(history)
		progress(len(history))
	}
	s.keepBest()
	return history, converged, nil
}

// keepBest copies w if it is the best. A step of A-HALS cannot raise the error, so
// under that method only a restart and the end call for a copy.
func (s *solver[T]) keepBest() {
	if s.wIsBest {
		factor.Copy(s.best, s.w)
	}
	s.wIsBest = false
}

// settled looks at several iterations, since one that gains nothing may only
// have met the far side of a projection's jump.
func (s *solver[T]) settled(history []float64) bool {
	// An entry of an exact estimate has still been rounded a few times.
	exact := 8 * kernel.Epsilon[T]()
	switch {
	case s.opts.Tolerance == factor.NoTolerance:
		return false
	case history[len(history)-1] <= exact:
		return true
	case len(history) <= s.restarts.last+window:
		return false
	}
	recent := history[len(history)-1-window:]
	return slices.Max(recent)-slices.Min(recent) < s.opts.Tolerance*slices.Min(recent)
}

func (s *solver[T]) updateCodes() {
	if s.opts.Method != NeNMF {
		s.halsOnCodes()
		return
	}
	s.poseCodes()
	s.onCodes.pose(s.wGram)
	for range s.gradientSteps(s.perRow) {
		s.onCodes.stepAll(s.h, s.wx)
		_ = s.onCodes.finish(&s.h, rectify) // which cannot fail
	}
	s.normalizeCodes()
}

// updateComponents returns components that meet the sparsity, and their misfit.
// They are s.w, or its projection where the update does not project.
func (s *solver[T]) updateComponents() (feasible vec.Matrix[T], misfit float64, err error) {
	switch s.opts.Method {
	case AHALS:
		s.halsOnComponents()
	case L1AHALS:
		return s.penalizedUpdate()
	case NeNMF:
		err = s.gradientOnComponents(rectify)
	default:
		err = s.gradientOnComponents(s.project)
	}
	if err != nil {
		return s.w, 0, err
	}
	return s.w, s.data.Misfit(s.h, s.w, factor.Inner(s.h, s.wx), s.hGram, s.wGram), nil
}

// gradientOnComponents updates w by the fast gradient method. The first step takes
// each strip of h·X while it is in the cache.
func (s *solver[T]) gradientOnComponents(project func(vec.Matrix[T]) error) error {
	f, steps := &s.onComponents, s.gradientSteps(s.perColumn)
	f.pose(s.hGram)
	s.data.GatherStrips(s.h, func(j int, hx vec.Matrix[T]) {
		w := factor.Columns(s.w, j, hx.Cols)
		scaleRows(w, s.wScale)
		scaleRows(factor.Columns(f.previous, j, hx.Cols), s.wScale)
		if steps > 1 {
			factor.Copy(factor.Columns(s.hx, j, hx.Cols), hx)
		}
		f.step(w, hx, j)
	})
	for step := range steps {
		if step > 0 {
			f.stepAll(s.w, s.hx)
		}
		if err := f.finish(&s.w, project); err != nil {
			return err
		}
	}
	s.measureEstimate()
	return nil
}

// gradientSteps returns how many steps a factor takes in one update: five, or
// fewer if they would cost much more than a product. See productCost for entries.
func (s *solver[T]) gradientSteps(entries int) int { return min(1+2*s.productCost(entries), 5) }
