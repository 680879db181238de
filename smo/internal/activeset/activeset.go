// Package activeset is the general solver: the block decomposition of Li, Caron and Ngom,
// with each block solved exactly by conjugate directions.
package activeset

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// activeSet solves a problem exactly over its support and some candidates, as
// Lawson and Hanson do for non-negative least squares. Between steps, x is the
// minimum over its support with the signs held. A step lets the worst violator in
// and walks to the new minimum, dropping each coefficient that reaches zero on the
// way. The atoms of the support are always independent.
//
// With NonZeros or MaxResidual that is orthogonal matching pursuit. With SumToOne x starts at a
// vertex of the simplex, and every direction sums to zero.
type activeSet struct {
	support        []member
	basis          basis
	magnitude      float64 // see qp.Problem.Magnitude
	iterations     int
	independence   float64 // see qp.Problem.Offer
	illConditioned bool    // see qp.Solution

	candidates []int       // their atoms, or nil if every atom is one
	h          data.Matrix // H on the candidates, without the ridge
	s          []float64   // the gradient on the candidates, padded
	closed     []bool      // the candidate is in the support, or was refused in this round
	leastPivot float64     // relative to its diagonal entry, that this round accepts

	worst     int // the candidate that most violates optimality
	violation float64
	scaled    []float64
}

// member is an atom of the support.
type member struct {
	qp.Term
	candidate int     // its place among them, or −1
	sign      float64 // that its coefficient must keep, or 0 if it need not
	norm      float64
}

// pivotDecline is how far below a round's first pivot a later one may be. A round's
// candidates are much alike, and the atoms that wait outside would keep the support
// better conditioned. At 1/30 a coefficient grows at most 5.5 times more.
const pivotDecline = 1.0 / 30

func (a *activeSet) reset() {
	a.support = a.support[:0]
	a.basis.reset()
	a.magnitude, a.iterations, a.independence, a.illConditioned = 0, 0, 0, false
}

// setCandidates names the candidates, or with nil all atoms, and H on them.
func (a *activeSet) setCandidates(candidates []int, h data.Matrix) {
	a.candidates, a.h, a.leastPivot = candidates, h, 0
	a.basis.reserve(h.Cols, len(a.support)+1)
	a.s, a.closed = data.Aligned(a.s, data.Padded(h.Cols)), data.Resize(a.closed, h.Cols)
	clear(a.s[h.Cols:])
	clear(a.closed)
}

func (a *activeSet) atom(candidate int) int {
	if a.candidates == nil {
		return candidate
	}
	return a.candidates[candidate]
}

// improve takes steps until no candidate's violation is above goal, or the support
// has so many atoms.
func (a *activeSet) improve(p *qp.Problem, goal float64, atoms int) error {
	// Each step adds a little rounding to s. A round ends after as many as could
	// replace every candidate twice, and the next starts from a fresh gradient.
	limit := min(p.Limit, a.iterations+2*len(a.s))
	a.worst, a.violation = p.Steepest(a.s)
	for a.violation > goal && a.iterations < limit && len(a.support) < atoms && !p.Full(len(a.support)) {
		j := a.worst
		if p.Opts.Pursuit() {
			j = a.mostCorrelated(p)
		}
		entered, err := a.enter(p, j)
		if err != nil {
			return err
		}
		if !entered {
			a.refuse(p, j)
		} else if a.candidates == nil && p.StopsAtResidual() { // otherwise a round takes one atom
			p.NoteFit(a.quadratic(p))
		}
		if err := p.Ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// quadratic returns ½xᵀHx + gᵀx in pursuit, where Hx + g is −ridge·x on the support.
func (a *activeSet) quadratic(p *qp.Problem) float64 {
	var twice float64
	for _, m := range a.support {
		twice += m.Value * (p.G[m.Atom] - p.Ridge*m.Value)
	}
	return twice / 2
}

// mostCorrelated returns the candidate that makes the least angle with the residual.
func (a *activeSet) mostCorrelated(p *qp.Problem) int {
	if a.candidates != nil {
		return a.worst // the round has chosen by angle
	}
	a.scaled = data.Resize(a.scaled, a.h.Cols)
	if j := p.MostCorrelated(a.scaled, a.s[:a.h.Cols], p.SlopeWeights); j >= 0 {
		return j
	}
	return a.worst
}

// refuse sets a candidate aside for the rest of the round. A member's violation is
// only rounding.
func (a *activeSet) refuse(p *qp.Problem, j int) {
	a.s[j], a.closed[j] = 0, true
	for _, m := range a.support {
		if m.candidate == j {
			a.s[j] = -m.sign * p.Lambda
		}
	}
	a.worst, a.violation = p.Steepest(a.s)
}

// join adds candidate j to the support, with a coefficient of zero.
func (a *activeSet) join(p *qp.Problem, j int, sign float64) {
	if p.SignFree() {
		sign = 0
	}
	atom := a.atom(j)
	a.basis.reserve(0, len(a.support)+1)
	a.support = append(a.support, member{qp.Term{Atom: atom, Value: 0}, j, sign, p.Norms[atom]})
	a.basis.support++
	a.closed[j] = true
}

// enter takes the step that lets candidate j in, and reports whether it could.
func (a *activeSet) enter(p *qp.Problem, j int) (bool, error) {
	sign := -math.Copysign(1, a.s[j])
	if a.closed[j] || !(-sign*a.s[j]-p.Lambda > p.SlopeRounding(a.magnitude, p.Norms[a.atom(j)])) {
		return false, nil
	}
	a.join(p, j, sign)
	for first := true; ; first = false {
		if p.Opts.SumToOne && len(a.support) == 1 {
			a.standAtVertex(p)
			break
		}
		row := a.conjugate(p, len(a.support)-1)
		m := a.plan(p, row, sign)
		if !p.Convex && !(m.pivot > m.floor) {
			if err := m.diagnose(p); err != nil {
				return false, err
			}
		}
		if first && !a.trusts(p, m) {
			a.support = a.support[:len(a.support)-1]
			a.basis.support--
			return false, nil
		}
		if err := a.walk(p, row, sign*m.length); err != nil {
			return false, err
		}
		if m.blocker < 0 {
			a.basis.accept(max(m.pivot, m.floor))
			a.illConditioned = a.illConditioned || m.pivot < 0x1p-26*m.magnitude*m.magnitude
			break
		}
		a.drop(p, m.blocker)
	}
	a.iterations++
	return true, nil
}

// standAtVertex gives all the weight to the only member.
func (a *activeSet) standAtVertex(p *qp.Problem) {
	a.support[0].Value = p.Total
	qp.Subtract(a.s[:a.h.Cols], a.s[a.support[0].candidate])
	a.worst, a.violation = p.Steepest(a.s)
}

// conjugate returns, in the basis's free row, the direction that raises member i by
// one and is conjugate to the basis. Along it, the gradient stays as it is on the
// members that the basis spans.
func (a *activeSet) conjugate(p *qp.Problem, i int) []float64 {
	b, j := &a.basis, a.support[i].candidate
	row := b.blank()
	image, direction := row[:a.h.Cols], row[b.images:]
	copy(image, a.h.Row(j))
	clear(row[len(image):b.images])
	image[j] += p.Ridge
	direction[i] = 1
	for l := range b.count {
		b.weights[l] = -b.data[l*b.stride+j]
	}
	if !p.Opts.SumToOne {
		b.addTo(p.Fused, row)
		return row
	}
	// The first member gives what member i takes.
	giver := a.support[0].candidate
	vec.Axpy(image, -1, a.h.Row(giver), image)
	image[giver] -= p.Ridge
	direction[0] = -1
	for l := range b.count {
		b.weights[l] += b.data[l*b.stride+giver]
	}
	b.addTo(p.Fused, row)
	qp.Subtract(image, image[giver]) // which the multiplier takes up
	return row
}

// move is a walk along a conjugate direction.
type move struct {
	slope, pivot float64 // the objective is −slope·t + ½·pivot·t² along it
	magnitude    float64 // of the direction
	floor        float64 // the least pivot that is not rounding
	length       float64
	blocker      int     // the member that reaches zero at that length, or −1
	blockerShare float64 // its part of the magnitude
}

// plan returns the move that takes the last member, with the given sign, to the
// minimum along a direction or to the first zero. A pivot that is lost in rounding
// counts as the largest that it may be, so the move cannot overshoot.
func (a *activeSet) plan(p *qp.Problem, row []float64, sign float64) move {
	j := a.support[len(a.support)-1].candidate
	m := move{slope: max(0, -sign*a.s[j]-p.Lambda), pivot: row[j], length: math.Inf(1)}
	if m.pivot > 0 {
		m.length = m.slope / m.pivot
	}
	direction := row[a.basis.images:]
	m.blocker, m.length, m.magnitude = a.firstZero(direction, sign, m.length)
	if m.blocker >= 0 {
		m.blockerShare = math.Abs(direction[m.blocker]) * a.support[m.blocker].norm / m.magnitude
	}
	m.floor = p.PivotRounding(m.magnitude)
	if m.pivot < m.floor && !(m.length*m.floor <= m.slope) {
		m.blocker, m.length = -1, m.slope/m.floor
	}
	return m
}

// diagnose returns the fault, if any, that a move with no positive pivot shows in an
// H that is not known to be positive semi-definite.
func (m move) diagnose(p *qp.Problem) error {
	// The caller's H has rounding of its own, from sums of unknown length. Half of
	// the digits are left to that.
	uncertainty := math.Sqrt(p.HessianRounding())
	negative := -uncertainty * m.magnitude * m.magnitude
	if p.RoundedH && !p.Coarse {
		negative = -m.floor // enough to start again; see shouldRetry
	}
	// A slope along a flat direction is real if it is far above that, at a third of the
	// digits, also for the direction's magnitude.
	// A blocker with next to no part in the direction is rounding.
	sloping := m.slope > math.Cbrt(p.HessianRounding())*p.Scale*max(1, m.magnitude/cmp.Or(p.Longest, 1))
	switch {
	case !(m.pivot >= negative):
		return qp.ErrIndefinite
	case sloping && !(m.blockerShare > uncertainty):
		return qp.ErrNoMinimum
	}
	return nil
}

// firstZero returns the first member to reach zero within the given length along
// sign·direction, or −1; the length to go; and the direction's magnitude.
func (a *activeSet) firstZero(direction []float64, sign, length float64) (first int, _, magnitude float64) {
	first = -1
	var squares float64
	for i, rate := range direction[:len(a.support)] {
		m := &a.support[i]
		squares += (rate * m.norm) * (rate * m.norm)
		fall, height := -sign*m.sign*rate, m.sign*m.Value
		if height <= length*fall && fall > 0 {
			first, length = i, max(0, height)/fall
		}
	}
	return first, length, math.Sqrt(squares)
}

// trusts reports whether the first move of a step is sure to lower the objective, and
// is not better left to another round. If so, it takes note of its pivot.
func (a *activeSet) trusts(p *qp.Problem, m move) bool {
	norm := a.support[len(a.support)-1].norm
	relativePivot := m.pivot / (norm * norm)
	switch {
	case !(m.slope > p.SlopeRounding(a.magnitude, m.magnitude)):
		return false
	case m.blocker >= 0:
		return true
	case !(m.pivot > m.floor) || relativePivot < a.leastPivot:
		return false
	}
	if a.candidates != nil && a.leastPivot == 0 {
		a.leastPivot = pivotDecline * relativePivot
	}
	a.independence += relativePivot
	return true
}

// walk moves x by t times a direction, and finds the worst violator there.
func (a *activeSet) walk(p *qp.Problem, row []float64, t float64) error {
	var squares float64
	for i, rate := range row[a.basis.images:][:len(a.support)] {
		m := &a.support[i]
		m.Value += t * rate
		if m.sign*m.Value <= 0 && m.sign != 0 { // a tie with the blocker, or rounding
			m.Value = math.Copysign(0, m.sign)
		}
		squares += (m.Value * m.norm) * (m.Value * m.norm)
	}
	if !data.Finite(squares) {
		return qp.ErrTooLarge
	}
	a.magnitude = math.Sqrt(squares)
	a.worst, a.violation = p.Fused.Step(a.s, row[:len(a.s)], p.Zeros[:len(a.s)], t, p.Lambda, p.Opts.NonNegative)
	return nil
}

// drop takes member i out of the support.
func (a *activeSet) drop(p *qp.Problem, i int) {
	if j := a.support[i].candidate; j >= 0 {
		a.closed[j] = false
	}
	a.support = slices.Delete(a.support, i, i+1)
	a.basis.remove(p.Fused, i)
}

// refine takes Newton's step on the support, where the optimality conditions are off
// by errors, which it spoils. That is one step of iterative refinement.
func (a *activeSet) refine(p *qp.Problem, errors []float64) error {
	for b := &a.basis; ; {
		for l := range b.count {
			b.weights[l] = -vec.Dot(b.row(l)[b.images:][:len(errors)], errors)
		}
		row := b.blank()
		clear(row)
		b.addTo(p.Fused, row)
		blocker, length, _ := a.firstZero(row[b.images:], 1, 1)
		if err := a.walk(p, row, length); err != nil {
			return err
		}
		if blocker < 0 {
			break
		}
		a.drop(p, blocker)
		errors = slices.Delete(errors, blocker, blocker+1)
		vec.Scale(errors, 1-length, errors)
	}
	if p.Opts.SumToOne {
		qp.Subtract(a.s[:a.h.Cols], a.s[a.support[0].candidate])
	}
	return nil
}

// atoms appends those of the support to buffer[:0].
func (a *activeSet) atoms(buffer []int) []int {
	buffer = buffer[:0]
	for _, m := range a.support {
		buffer = append(buffer, m.Atom)
	}
	return buffer
}

// Terms appends x to buffer[:0].
func (a *activeSet) Terms(buffer []qp.Term) []qp.Term {
	buffer = buffer[:0]
	for _, m := range a.support {
		buffer = append(buffer, m.Term)
	}
	return buffer
}
