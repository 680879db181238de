// Package plain is the sequential minimal optimization of Li, Caron and Ngom.
package plain

import (
	"math"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// stretch is the number of steps between checks of the context and of the
// curvature.
const stretch = 256

// Solver leaves no problem.
type Solver struct {
	x, s      []float64 // s is the gradient
	terms     []qp.Term
	shortlist qp.Shortlist
}

func (w *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) { return qp.Each(open, w.solveOne) }

// solveOne starts from x = 0, where the gradient is g.
func (w *Solver) solveOne(p *qp.Problem) (solved bool, err error) {
	w.x, w.s = data.Aligned(w.x, len(p.G)), data.Aligned(w.s, len(p.G))
	clear(w.x)
	iterations, previous := 0, math.Inf(1)
	for {
		// The updated gradient drifts, so only a fresh one may end the work.
		w.terms = qp.NonZeroTerms(w.terms, w.x)
		if err := p.Gradient(w.s, w.terms); err != nil {
			return false, err
		}
		quadratic := p.Quadratic(w.terms, w.s)
		vec.Axpy(w.s, p.Ridge, w.x, w.s)
		j, violation := p.Fused.Step(w.s, p.Zeros[:len(w.s)], w.x, 0, p.Lambda, p.Opts.NonNegative)
		if violation <= p.Goal || iterations >= p.Limit || violation >= previous {
			return true, p.Deliver(p, qp.Solution{Terms: w.terms, Quadratic: quadratic, Violation: violation, Iterations: iterations})
		}
		if iterations > 0 {
			previous = violation
		}
		for moved := true; moved && violation > p.Goal && iterations < p.Limit; {
			j, violation, moved, err = w.step(p, j)
			if err != nil {
				return false, err
			}
			iterations++
			if iterations%stretch == 0 {
				if err := w.checkCourse(p); err != nil {
					return false, err
				}
			}
		}
		if err := w.checkCourse(p); err != nil {
			return false, err
		}
	}
}

// step minimizes over coordinate j, updates the gradient by the paper's
// (24), and returns the next worst violator.
func (w *Solver) step(p *qp.Problem, j int) (next int, violation float64, moved bool, err error) {
	row := p.H.HoldRow(j)
	if row == nil {
		row, err = p.H.ComputeRows(j, w.shortlist.Pick(w.s, 2*hessian.RowBatch, p.Lambda, p.Opts.NonNegative))
		if err != nil {
			return 0, 0, false, err
		}
	}
	defer p.H.ReleaseRow()
	h, old := row[j]+p.Ridge, w.x[j]
	switch {
	case h > 0:
		w.x[j] = qp.CoordinateMinimum(h, w.s[j]-h*old, p.Lambda, p.Opts.NonNegative)
	case p.Convex: // the atom's square has underflowed
		return j, 0, false, nil
	case h < 0:
		return 0, 0, false, qp.ErrIndefinite
	default:
		return 0, 0, false, qp.ErrNoMinimum
	}
	delta := w.x[j] - old
	w.s[j] += p.Ridge * delta
	next, violation = p.Fused.Step(w.s, row, w.x, delta, p.Lambda, p.Opts.NonNegative)
	return next, violation, delta != 0, nil
}

// checkCourse reports a cancelled context, or an x that runs away. The steps
// never see more than H's diagonal, but xᵀHx = xᵀ(s − g) is at hand.
func (w *Solver) checkCourse(p *qp.Problem) error {
	if err := p.Ctx.Err(); err != nil {
		return err
	}
	var curvature, magnitude float64
	for i, x := range w.x {
		if x != 0 {
			part := x * (w.s[i] - p.G[i])
			curvature, magnitude = curvature+part, magnitude+math.Abs(part)
		}
	}
	switch {
	case p.Convex && !data.Finite(magnitude):
		return qp.ErrTooLarge
	case !p.Convex && (!data.Finite(magnitude) || curvature < -math.Sqrt(p.HessianRounding())*magnitude):
		return qp.ErrIndefinite
	}
	return nil
}
