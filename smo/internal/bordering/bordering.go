// Package bordering takes the steps of an active set in the usual case, where the atoms of the
// support are far from dependent. It keeps the inverse of H on the support, and computes the
// gradient afresh from H's rows, so that a step is two kernels.
package bordering

import (
	"math"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Solver leaves a problem at the first sign of ill conditioning.
type Solver struct {
	// One for each member of the support.
	atoms, starts []int     // starts are those of their rows in rows.h
	x, norms      []float64 // no coefficient is zero
	h, moved      []float64 // a column of H, and x after a move; or other scratch

	rows    rows
	inverse inverse
	s       []float64 // Hx + g
	weights []float64 // of the slopes: the model's, but zero on the support

	iterations   int
	independence float64 // see qp.Problem.Offer
	code         []qp.Term
}

// mostRefinements bounds the steps of iterative refinement for one problem.
const mostRefinements = 3

func (q *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) { return qp.Each(open, q.solveOne) }

func (q *Solver) begin(p *qp.Problem) {
	n := len(p.G)
	if cap(q.atoms) < n {
		q.atoms, q.starts = data.Make[int](n), data.Make[int](n)
		q.x, q.norms, q.h, q.moved = data.Make[float64](n), data.Make[float64](n), data.Make[float64](n), data.Make[float64](n)
		q.s, q.weights = data.Aligned(nil, n), data.Aligned(nil, n)
	}
	q.resize(0)
	q.s, q.weights = q.s[:n], q.weights[:n]
	copy(q.weights, p.SlopeWeights)
	q.inverse.reset()
	q.rows.begin(p)
	q.iterations, q.independence, p.Close = 0, 0, false
}

func (q *Solver) resize(k int) {
	q.atoms, q.starts, q.x, q.norms, q.h = q.atoms[:k], q.starts[:k], q.x[:k], q.norms[:k], q.h[:k]
}

func (q *Solver) solveOne(p *qp.Problem) (solved bool, err error) {
	q.begin(p)
	defer q.rows.end()
	nextOffer, refinements := qp.FirstOffer, 0
	limit := min(p.Limit, 4*len(p.G)) // more would mean that rounding has it going in circles
	for {
		j, violation := q.worst(p)
		if !(violation > max(p.Goal, qp.InverseError*p.Scale)) { // so the support is checked first
			inside, magnitude := q.check(p)
			rounding := p.SlopeRounding(magnitude, p.Longest)
			switch {
			case !(inside <= max(p.Goal, rounding)):
				refinements++
				if refinements > mostRefinements || !q.refine(p) {
					return false, nil
				}
				continue
			case violation <= p.Goal:
				return q.finish(p, inside, violation)
			case !(violation > 64*(inside+rounding)): // the errors on the support, combined
				return false, nil
			}
		}
		if len(q.x) >= nextOffer {
			nextOffer = 2 * len(q.x)
			for _, atom := range q.atoms {
				q.s[atom] = 0
			}
			if solved, err := p.Offer(q.terms(), q.s, q.iterations, q.independence); solved || err != nil {
				return solved, err
			}
		}
		q.gather(j)
		if q.iterations >= limit || !q.enter(p, j) {
			return false, nil
		}
		if q.iterations%64 == 0 && p.Ctx.Err() != nil {
			return false, p.Ctx.Err()
		}
	}
}

// gather sets h to column j of H on the support.
func (q *Solver) gather(j int) {
	column, h := q.rows.h.Data[j:], q.h[:len(q.starts)]
	for i, start := range q.starts {
		h[i] = column[start]
	}
}

// worst computes the gradient, and returns the atom to let in with its violation.
func (q *Solver) worst(p *qp.Problem) (j int, violation float64) {
	j, _ = p.Fused.Steepest(q.s, p.G, q.weights, q.x, q.rows.h.Data, q.starts, p.Opts.NonNegative)
	if p.StopsAtResidual() {
		var twice float64
		for i, atom := range q.atoms {
			twice += q.x[i] * (q.s[atom] + p.G[atom])
		}
		p.NoteFit(twice / 2)
	}
	if j < 0 || p.Full(len(q.x)) {
		return -1, 0
	}
	return j, p.Slope(q.s[j]) - p.Lambda
}

// enter takes the step that lets in atom j, whose column is h, and reports whether that was safe.
func (q *Solver) enter(p *qp.Problem, j int) bool {
	sign, slope := -math.Copysign(1, q.s[j]), math.Abs(q.s[j])-p.Lambda
	own, value := p.Diagonal[j]+p.Ridge, 0.0
	for {
		// Along the direction, j gains one and the members lose u.
		u := q.inverse.times(p.Fused, q.h)
		pivot := own - vec.Dot(u, q.h)
		length := slope / pivot
		squares, crosses := q.plan(u, sign*length)
		floor := qp.SafePivot * (squares + math.Abs(own))
		if pivot > floor && (!crosses || p.SignFree()) {
			q.x, q.moved = q.moved[:len(u)], q.x
			q.join(p, j, q.rows.take(p, j), value+sign*length, pivot)
			return true
		}
		// An atom that depends on the members may still take the place of one.
		blocker, length := firstToVanish(q.x, u, sign, slope/max(pivot, floor))
		if blocker < 0 || p.SignFree() || !p.Convex && !(pivot > floor) {
			return false
		}
		vec.Axpy(q.x, -sign*length, u, q.x)
		value, slope = value+sign*length, slope-length*pivot
		q.drop(p, blocker)
		q.gather(j)
	}
}

// plan sets moved to x − t·u. It returns the squared magnitude of u, and whether a
// coefficient would reach zero.
func (q *Solver) plan(u []float64, t float64) (squares float64, crosses bool) {
	x, moved, norms := q.x[:len(u)], q.moved[:len(u)], q.norms[:len(u)]
	for i, rate := range u {
		moved[i] = x[i] - t*rate
		squares += (rate * norms[i]) * (rate * norms[i])
		if moved[i]*x[i] <= 0 {
			crosses = true
		}
	}
	return squares, crosses
}

// firstToVanish returns the first coefficient that x − t·sign·u takes to zero for a t
// up to length, and that t; or −1 and length.
func firstToVanish(x, u []float64, sign, length float64) (first int, _ float64) {
	first = -1
	for i, value := range x {
		if fall := sign * u[i]; value*(value-length*fall) <= 0 && value*fall > 0 {
			first, length = i, value/fall
		}
	}
	return first, length
}

func (q *Solver) join(p *qp.Problem, j, start int, value, pivot float64) {
	k := len(q.x)
	q.resize(k + 1)
	q.atoms[k], q.starts[k], q.x[k], q.norms[k] = j, start, value, p.Norms[j]
	q.weights[j] = 0
	q.inverse.border(pivot)
	q.iterations++
	q.independence += pivot / (p.Diagonal[j] + p.Ridge)
}

// drop gives the place of member i to the last one.
func (q *Solver) drop(p *qp.Problem, i int) {
	last := len(q.x) - 1
	q.rows.giveBack(q.starts[i])
	q.weights[q.atoms[i]] = p.SlopeWeights[q.atoms[i]]
	q.inverse.remove(p.Fused, i, q.h)
	q.atoms[i], q.starts[i], q.x[i], q.norms[i] = q.atoms[last], q.starts[last], q.x[last], q.norms[last]
	q.resize(last)
}

// check returns the largest violation on the support, and the magnitude of x. It leaves
// what each condition is off by in h.
func (q *Solver) check(p *qp.Problem) (inside, magnitude float64) {
	var squares float64
	for i, value := range q.x {
		q.h[i] = q.s[q.atoms[i]] + p.Ridge*value + math.Copysign(p.Lambda, value)
		if miss := math.Abs(q.h[i]); miss > inside {
			inside = miss
		}
		if value < 0 && p.Opts.NonNegative {
			return math.NaN(), 0
		}
		squares += (value * q.norms[i]) * (value * q.norms[i])
	}
	if !data.Finite(squares) {
		return math.NaN(), 0
	}
	return inside, math.Sqrt(squares)
}

// refine takes Newton's step on the support, after check, and reports whether every
// coefficient has kept its sign where that matters.
func (q *Solver) refine(p *qp.Problem) bool {
	for i, step := range q.inverse.times(p.Fused, q.h) {
		old := q.x[i]
		q.x[i] -= step
		if !(old*q.x[i] > 0) && !p.SignFree() {
			return false
		}
	}
	return true
}

// finish delivers x if it is optimal, given its violations on the support and at the worst atom.
func (q *Solver) finish(p *qp.Problem, inside, outside float64) (solved bool, err error) {
	s := qp.Solution{Terms: q.terms(), Iterations: q.iterations}
	s.Quadratic = p.Quadratic(s.Terms, q.s)
	if p.Opts.Pursuit() && !p.Full(len(q.x)) { // the least angle need not be the greatest slope
		_, outside = p.Violations(s.Terms, q.s, q.h)
	}
	if s.Violation = max(inside, outside); !(outside <= p.Goal) {
		return false, nil
	}
	return true, p.Deliver(p, s)
}

// terms returns x.
func (q *Solver) terms() []qp.Term {
	q.code = data.Resize(q.code, len(q.x))
	for i, value := range q.x {
		q.code[i] = qp.Term{Atom: q.atoms[i], Value: value}
	}
	return q.code
}
