package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// plainStretch is the number of steps between checks of the context and of the
// curvature.
const plainStretch = 256

// solvePlain is the paper's SMO. It starts from x = 0, where the gradient is g.
func (w *worker[T]) solvePlain(p *problem[T]) (solution, error) {
	w.x, w.s = kernel.Aligned(w.x, len(p.g)), kernel.Aligned(w.s, len(p.g))
	clear(w.x)
	iterations, previous := 0, math.Inf(1)
	for {
		// The updated gradient drifts, so only a fresh one may end the work.
		if err := w.refreshGradient(p); err != nil {
			return solution{}, err
		}
		j, violation := p.worstViolator(w.s, w.x)
		if violation <= p.aim || iterations >= p.limit || violation >= previous {
			return w.plainSolution(p, violation, iterations), nil
		}
		if iterations > 0 {
			previous = violation
		}
		for moved := true; moved && violation > p.aim && iterations < p.limit; {
			var err error
			if j, violation, moved, err = w.plainStep(p, j); err != nil {
				return solution{}, err
			}
			if iterations++; iterations%plainStretch == 0 {
				if err := w.checkCourse(p); err != nil {
					return solution{}, err
				}
			}
		}
		if err := w.checkCourse(p); err != nil {
			return solution{}, err
		}
	}
}

// plainStep minimizes over coordinate j, updates the gradient by the paper's
// (24), and returns the next worst violator.
func (w *worker[T]) plainStep(p *problem[T], j int) (next int, violation float64, moved bool, err error) {
	row := w.holdRow(j)
	if row == nil {
		if row, err = w.computeRows(j, w.shortlist.pick(w.s, 2*rowBatch, T(p.lambda), p.opts.NonNegative)); err != nil {
			return 0, 0, false, err
		}
	}
	defer w.releaseRow()
	h, old := float64(row[j])+p.ridge, w.x[j]
	switch {
	case h > 0:
		w.x[j] = T(coordinateMinimum(h, float64(w.s[j])-h*float64(old), p.lambda, p.opts.NonNegative))
	case p.convex: // the atom's square has underflowed
		return j, 0, false, nil
	case h < 0:
		return 0, 0, false, errCurvature
	default:
		return 0, 0, false, errUnbounded
	}
	delta := w.x[j] - old
	w.s[j] += T(p.ridge * float64(delta))
	next, worst := p.fused.Step(w.s, row, w.x, delta, T(p.lambda), p.opts.NonNegative)
	return next, float64(worst), delta != 0, nil
}

// coordinateMinimum minimizes ½hx² + bx + λ|x|: the paper's (18) and (28).
func coordinateMinimum(h, b, lambda float64, nonNegative bool) float64 {
	switch {
	case b < -lambda:
		return -(b + lambda) / h
	case b > lambda && !nonNegative:
		return -(b - lambda) / h
	}
	return 0
}

// checkCourse reports a cancelled context, or an x that runs away. The steps
// never see more than H's diagonal, but xᵀHx = xᵀ(s − g) is at hand.
func (w *worker[T]) checkCourse(p *problem[T]) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	var curvature, size float64
	for i, x := range w.x {
		if x != 0 {
			part := float64(x) * (float64(w.s[i]) - float64(p.g[i]))
			curvature, size = curvature+part, size+math.Abs(part)
		}
	}
	switch {
	case p.convex && size-size != 0:
		return errOverflow
	case !p.convex && (size-size != 0 || curvature < -math.Sqrt(kernel.Epsilon[T]())*size):
		return errCurvature
	}
	return nil
}

// refreshGradient sets s to (H + ridge·I)x + g.
func (w *worker[T]) refreshGradient(p *problem[T]) error {
	copy(w.s, p.g)
	w.index, w.coef = w.index[:0], w.coef[:0]
	for i, x := range w.x {
		if x != 0 {
			w.index, w.coef = append(w.index, i), append(w.coef, x)
			w.s[i] += T(p.ridge * float64(x))
		}
	}
	return w.addRows(w.s, w.index, w.coef)
}

func (w *worker[T]) plainSolution(p *problem[T], violation float64, iterations int) solution {
	s := solution{terms: w.terms[:0], violation: violation, iterations: iterations}
	for i, x := range w.x {
		if x := float64(x); x != 0 {
			s.terms = append(s.terms, term{i, x})
			s.objective += x*(float64(w.s[i])+float64(p.g[i]))/2 + p.lambda*math.Abs(x)
		}
	}
	return s
}
