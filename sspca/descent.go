package sspca

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/vec"
)

// A strong penalty on a dense start would erase a component before it had found
// its pattern. So a class's penalty is at most firstLimit times its energy in the
// first iteration, and the limit grows until it no longer binds.
const (
	firstLimit  = 0.05
	limitGrowth = 1.15
)

// path is the iterations of one descent.
type path struct {
	misfits   []float64 // ‖X − uᵀv‖² after each
	omegas    []float64 // Σ Ω^α before each, where an iteration measures it
	limit     float64   // on a class's penalty, over its energy
	converged bool
}

// restart returns to the starting point.
func (s *solver[T]) restart() path {
	s.moveTo(s.startU, s.startV)
	return path{limit: firstLimit}
}

func (s *solver[T]) moveTo(u, v vec.Matrix[T]) {
	factor.Copy(s.u, u)
	factor.Copy(s.v, v)
	vec.Gram(s.uGram, s.u)
	vec.Gram(s.vGram, s.v)
}

// solve fits for one λ from the starting point, and leaves components of unit length.
func (s *solver[T]) solve(ctx context.Context, lambda float64) error {
	p := s.restart()
	if err := s.descend(ctx, &p, s.strength(lambda), func() bool { return false }); err != nil {
		return err
	}
	return s.finish(ctx, lambda > 0)
}

// descend runs Algorithm 1 until it converges, the path has MaxIterations,
// or tick, which it calls after each iteration, says to stop.
func (s *solver[T]) descend(ctx context.Context, p *path, strength float64, tick func() (stop bool)) error {
	for len(p.misfits) < s.opts.MaxIterations && !p.converged {
		if err := ctx.Err(); err != nil {
			return err
		}
		misfit, err := s.iterate(strength, p.limit)
		if err != nil {
			return err
		}
		omega := floats.Sum(s.omega)
		if penalty := strength * omega; math.IsNaN(penalty) || math.IsInf(penalty, 0) {
			return fault.New(ErrOverflow, "sspca: the penalty overflows; the weights are too large")
		}
		p.misfits, p.omegas = append(p.misfits, misfit), append(p.omegas, omega)
		p.limit = min(p.limit*limitGrowth, 1e30)
		if last := len(p.misfits) - 2; last > 0 && !s.limited && s.opts.Tolerance != factor.NoTolerance {
			objective := p.objective(last, strength)
			p.converged = math.Abs(p.objective(last-1, strength)-objective) <= s.opts.Tolerance*objective+s.vanishing()
		}
		if tick() {
			break
		}
	}
	return nil
}

// objective returns that after iteration i, whose successor has measured its Ω.
func (p *path) objective(i int, strength float64) float64 {
	return p.misfits[i]/2 + strength*p.omegas[i+1]
}

// totalOmega returns Σ Ω^α of the components as they stand.
func (s *solver[T]) totalOmega() (sum float64) {
	for class := range s.opts.Patterns {
		omega, _ := s.penalties[0].majorize(s.class(s.v, class))
		sum += omega
	}
	return sum
}

// record puts the path in m, with the objectives in the paper's units.
func (s *solver[T]) record(m *Model[T], p path) {
	p.omegas = append(p.omegas, s.totalOmega())
	for i, misfit := range p.misfits {
		mean := p.objective(i, s.strength(m.Lambda)) / float64(s.data.Rows) / float64(s.data.Cols)
		m.History = append(m.History, s.data.Relative(misfit))
		m.Objectives = append(m.Objectives, mean*s.data.Unit*s.data.Unit)
	}
	m.Iterations, m.Converged = len(p.misfits), p.converged
}

// finish refits the components if they had a penalty, and gives them unit length.
func (s *solver[T]) finish(ctx context.Context, penalized bool) error {
	if penalized {
		if err := s.refit(ctx); err != nil {
			return err
		}
	}
	factor.Normalize(s.v, s.u)
	for k := range s.v.Rows {
		rank.KeepFrom(s.v.Row(k), s.v.Row(k), T(kernel.LeastNormal[T]())) // no −0
	}
	return nil
}
