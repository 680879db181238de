package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// plainStretch is the number of steps between checks of the context and of the
// curvature.
const plainStretch = 256

// solvePlain is the paper's SMO. It starts from x = 0, where the gradient is g.
func (w *worker) solvePlain(p *problem) (solution, error) {
	w.x, w.s = kernel.Aligned(w.x, len(p.g)), kernel.Aligned(w.s, len(p.g))
	clear(w.x)
	iterations, previous := 0, math.Inf(1)
	for {
		// The updated gradient drifts, so only a fresh one may end the work.
		w.terms = nonZeroTerms(w.terms, w.x)
		if err := w.gradient(p, w.s, w.terms); err != nil {
			return solution{}, err
		}
		quadratic := p.quadratic(w.terms, w.s)
		vec.Axpy(w.s, p.ridge, w.x, w.s)
		j, violation := p.fused.Step(w.s, p.zeros[:len(w.s)], w.x, 0, p.lambda, p.opts.NonNegative)
		if violation <= p.goal || iterations >= p.limit || violation >= previous {
			return solution{terms: w.terms, quadratic: quadratic, violation: violation, iterations: iterations}, nil
		}
		if iterations > 0 {
			previous = violation
		}
		for moved := true; moved && violation > p.goal && iterations < p.limit; {
			var err error
			j, violation, moved, err = w.plainStep(p, j)
			if err != nil {
				return solution{}, err
			}
			iterations++
			if iterations%plainStretch == 0 {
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
func (w *worker) plainStep(p *problem, j int) (next int, violation float64, moved bool, err error) {
	row := w.holdRow(j)
	if row == nil {
		row, err = w.computeRows(j, w.shortlist.pick(w.s, 2*rowBatch, p.lambda, p.opts.NonNegative))
		if err != nil {
			return 0, 0, false, err
		}
	}
	defer w.releaseRow()
	h, old := row[j]+p.ridge, w.x[j]
	switch {
	case h > 0:
		w.x[j] = coordinateMinimum(h, w.s[j]-h*old, p.lambda, p.opts.NonNegative)
	case p.convex: // the atom's square has underflowed
		return j, 0, false, nil
	case h < 0:
		return 0, 0, false, errCurvature
	default:
		return 0, 0, false, errUnbounded
	}
	delta := w.x[j] - old
	w.s[j] += p.ridge * delta
	next, violation = p.fused.Step(w.s, row, w.x, delta, p.lambda, p.opts.NonNegative)
	return next, violation, delta != 0, nil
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
func (w *worker) checkCourse(p *problem) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	var curvature, magnitude float64
	for i, x := range w.x {
		if x != 0 {
			part := x * (w.s[i] - p.g[i])
			curvature, magnitude = curvature+part, magnitude+math.Abs(part)
		}
	}
	switch {
	case p.convex && !finite(magnitude):
		return errOverflow
	case !p.convex && (!finite(magnitude) || curvature < -math.Sqrt(p.hessianRounding())*magnitude):
		return errCurvature
	}
	return nil
}

// nonZeroTerms appends the entries of x that are not zero to buffer[:0].
func nonZeroTerms(buffer []term, x []float64) []term {
	buffer = buffer[:0]
	for atom, value := range x {
		if value != 0 {
			buffer = append(buffer, term{atom, value})
		}
	}
	return buffer
}
