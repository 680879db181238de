package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// quickSet takes the steps of activeSet in the usual case: H is at hand, and the atoms
// of the support are far from dependent. It keeps the inverse of H on the support and
// computes the gradient afresh from H's rows, so that a step is two kernels and writes
// nothing of the dictionary's size but the gradient. An inverse is less stable than
// conjugate directions, so it gives the problem up to activeSet at the first doubt, and
// returns only a code that meets the optimality conditions.
type quickSet struct {
	// One for each member of the support.
	atoms, starts []int     // starts are those of their rows in H
	x, norms      []float64 // no coefficient is zero
	h, moved      []float64 // a column of H, and x after a move; or other scratch

	inverse inverse
	s       []float64 // Hx + g
	weights []float64 // of the slopes: the model's, but zero on the support

	iterations   int
	independence float64 // as in activeSet
}

const (
	// quickPivot is the least pivot, over the squared magnitude of its direction, that
	// quickSet accepts. The condition number κ then stays near 1e6 or below, so the next
	// pivot, whose error can reach εκ², keeps four digits.
	quickPivot = 1e-6
	// quickDoubt is the relative violation that may be no more than the error εκ on the
	// support. Below it, the support is checked before another atom comes in.
	quickDoubt = 16 * epsilon / quickPivot
	// quickRefinements is the most steps of iterative refinement for one problem.
	quickRefinements = 3
)

// triesQuickSet reports whether the call's problems go to quickSet first.
func (j *job) triesQuickSet() bool {
	return j.takesAllAtoms() && j.opts.Method == ActiveSet && !j.opts.SumToOne && j.ridgeUnit == 0
}

func (q *quickSet) begin(p *problem) {
	n := len(p.g)
	if cap(q.atoms) < n {
		q.atoms, q.starts = make([]int, n), make([]int, n)
		q.x, q.norms, q.h, q.moved = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
		q.s, q.weights = kernel.Aligned[float64](nil, n), kernel.Aligned[float64](nil, n)
	}
	q.resize(0)
	q.s, q.weights = q.s[:n], q.weights[:n]
	copy(q.weights, p.slopeWeights)
	q.inverse.reset()
	q.iterations, q.independence, p.close = 0, 0, false
}

func (q *quickSet) resize(k int) {
	q.atoms, q.starts, q.x, q.norms, q.h = q.atoms[:k], q.starts[:k], q.x[:k], q.norms[:k], q.h[:k]
}

// solveQuickly reports whether it has found the answer.
func (w *worker) solveQuickly(p *problem) (_ solution, solved bool, err error) {
	q, gram := &w.quick, &w.job.gram
	q.begin(p)
	trials, refinements := denseTrials{next: firstDenseTrial}, 0
	limit := min(p.limit, 4*len(p.g)) // more would mean that rounding has it going in circles
	for {
		j, violation := q.worst(p, gram.Data)
		if !(violation > max(p.goal, quickDoubt*p.scale)) {
			inside, magnitude := q.check(p)
			rounding := p.slopeRounding(magnitude, p.longest)
			switch {
			case !(inside <= max(p.goal, rounding)):
				refinements++
				if refinements > quickRefinements || !q.refine(p) {
					return solution{}, false, nil
				}
				continue
			case violation <= p.goal:
				return q.result(w, p, inside, violation)
			case !(violation > 64*(inside+rounding)): // the errors on the support, combined
				return solution{}, false, nil
			}
		}
		if len(q.x) >= trials.next {
			for _, atom := range q.atoms {
				q.s[atom] = 0
			}
			w.terms = q.terms(w.terms)
			if result, solved, err := trials.try(w, p, q.s, q.iterations, q.independence); solved || err != nil {
				return result, solved, err
			}
		}
		q.gather(gram.Data, j)
		if q.iterations >= limit || !q.enter(p, gram, j) {
			return solution{}, false, nil
		}
		if q.iterations%64 == 0 && p.ctx.Err() != nil {
			return solution{}, false, p.ctx.Err()
		}
	}
}

// gather sets h to column j of H on the support.
func (q *quickSet) gather(gram []float64, j int) {
	column, h := gram[j:], q.h[:len(q.starts)]
	for i, start := range q.starts {
		h[i] = column[start]
	}
}

// worst computes the gradient, and returns the atom to let in with its violation.
func (q *quickSet) worst(p *problem, gram []float64) (j int, violation float64) {
	j, _ = p.fused.Steepest(q.s, p.g, q.weights, q.x, gram, q.starts, p.opts.NonNegative)
	if p.stopsAtResidual() {
		var twice float64
		for i, atom := range q.atoms {
			twice += q.x[i] * (q.s[atom] + p.g[atom])
		}
		p.noteFit(twice / 2)
	}
	if j < 0 || p.full(len(q.x)) {
		return -1, 0
	}
	return j, p.slope(q.s[j]) - p.lambda
}

// enter takes the step that lets in atom j, whose column is h, and reports whether that was safe.
func (q *quickSet) enter(p *problem, gram *matrix, j int) bool {
	sign, slope := -math.Copysign(1, q.s[j]), math.Abs(q.s[j])-p.lambda
	own, value := p.diagonal[j]+p.ridge, 0.0
	for {
		// Along the direction, j gains one and the members lose u.
		u := q.inverse.times(p.fused, q.h)
		pivot := own - inner(u, q.h)
		length := slope / pivot
		squares, crosses := q.plan(u, sign*length)
		floor := quickPivot * (squares + math.Abs(own))
		if pivot > floor && (!crosses || p.signFree()) {
			q.x, q.moved = q.moved[:len(u)], q.x
			q.join(p, j, j*gram.Stride, value+sign*length, pivot)
			return true
		}
		// An atom that depends on the members may still take the place of one.
		blocker, length := firstToVanish(q.x, u, sign, slope/max(pivot, floor))
		if blocker < 0 || p.signFree() || !p.convex && !(pivot > floor) {
			return false
		}
		vec.Axpy(q.x, -sign*length, u, q.x)
		value, slope = value+sign*length, slope-length*pivot
		q.drop(p, blocker)
		q.gather(gram.Data, j)
	}
}

// inner is vec.Dot for the usual support, which is too short for a kernel.
func inner(x, y []float64) float64 {
	var even, odd float64
	for ; len(x) >= 2 && len(y) >= 2; x, y = x[2:], y[2:] {
		even, odd = even+x[0]*y[0], odd+x[1]*y[1]
	}
	if len(x) == 1 {
		even += x[0] * y[0]
	}
	return even + odd
}

// plan sets moved to x − t·u. It returns the squared magnitude of u, and whether a
// coefficient would reach zero.
func (q *quickSet) plan(u []float64, t float64) (squares float64, crosses bool) {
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

func (q *quickSet) join(p *problem, j, start int, value, pivot float64) {
	k := len(q.x)
	q.resize(k + 1)
	q.atoms[k], q.starts[k], q.x[k], q.norms[k] = j, start, value, p.norms[j]
	q.weights[j] = 0
	q.inverse.border(pivot)
	q.iterations++
	q.independence += pivot / (p.diagonal[j] + p.ridge)
}

// drop gives the place of member i to the last one.
func (q *quickSet) drop(p *problem, i int) {
	last := len(q.x) - 1
	q.weights[q.atoms[i]] = p.slopeWeights[q.atoms[i]]
	q.inverse.remove(p.fused, i, q.h)
	q.atoms[i], q.starts[i], q.x[i], q.norms[i] = q.atoms[last], q.starts[last], q.x[last], q.norms[last]
	q.resize(last)
}

// check returns the largest violation on the support, and the magnitude of x. It leaves
// what each condition is off by in h.
func (q *quickSet) check(p *problem) (inside, magnitude float64) {
	var squares float64
	for i, value := range q.x {
		q.h[i] = q.s[q.atoms[i]] + p.ridge*value + math.Copysign(p.lambda, value)
		if miss := math.Abs(q.h[i]); miss > inside {
			inside = miss
		}
		if value < 0 && p.opts.NonNegative {
			return math.NaN(), 0
		}
		squares += (value * q.norms[i]) * (value * q.norms[i])
	}
	if !finite(squares) {
		return math.NaN(), 0
	}
	return inside, math.Sqrt(squares)
}

// refine takes Newton's step on the support, after check, and reports whether every
// coefficient has kept its sign where that matters.
func (q *quickSet) refine(p *problem) bool {
	for i, step := range q.inverse.times(p.fused, q.h) {
		old := q.x[i]
		q.x[i] -= step
		if !(old*q.x[i] > 0) && !p.signFree() {
			return false
		}
	}
	return true
}

// result returns x as the answer, given its violations on the support and at the worst atom.
func (q *quickSet) result(w *worker, p *problem, inside, outside float64) (solution, bool, error) {
	w.terms = q.terms(w.terms)
	s := solution{terms: w.terms, quadratic: p.quadratic(w.terms, q.s), iterations: q.iterations}
	if p.opts.pursuit() && !p.full(len(q.x)) { // the least angle need not be the greatest slope
		_, outside = p.violations(w.terms, q.s, q.h)
	}
	s.violation = max(inside, outside)
	return s, outside <= p.goal, nil
}

// terms appends x to buffer[:0].
func (q *quickSet) terms(buffer []term) []term {
	buffer = resize(buffer, len(q.x))
	for i, value := range q.x {
		buffer[i] = term{q.atoms[i], value}
	}
	return buffer
}
