// Package qr goes on from a code that inner products could not settle. It is Lawson and Hanson's
// method on the atoms themselves, which Gram-Schmidt makes orthogonal, so it does not square
// their condition number. A step costs a pass over the support's atoms and one over all.
package qr

import (
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Solver leaves a problem whose answer has coefficients so large that its type could not hold
// them well enough. It also leaves one for which it lacks memory or steps, and marks it Unsettled.
//
// Each member has a vector: its atom, and then √ridge at the member's own place. Under
// SumToOne the first member takes what the others leave, so its vector is subtracted from
// theirs and from the signal.
type Solver struct {
	p     *qp.Problem
	x     []qp.Term
	signs []float64 // that the coefficients must keep, or 0
	base  int       // the first member that is free: 1 under SumToOne

	q, r     data.Matrix // the vector of free member i is Σ r[i][l]·q[l], over l ≤ i
	factored int

	first, residual []float64 // the first member's vector; that of the minimum on the support
	y, w            []float64
	products        data.Matrix
}

// Solve is qp.Solver's.
func (s *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) { return qp.Each(open, s.solveOne) }

func (s *Solver) solveOne(p *qp.Problem) (solved bool, err error) {
	if p.Unsettled = true; !s.begin(p, p.Start) {
		return false, nil
	}
	steps, limit := p.Steps, min(p.Limit, p.Steps+32+8*len(p.G))
	for s.descend(); ; steps++ {
		atom, sign := s.steepest()
		if atom < 0 {
			break
		}
		if steps >= limit || len(s.x) == s.q.Rows && !s.begin(p, slices.Clone(s.x)) || p.Ctx.Err() != nil {
			return false, p.Ctx.Err()
		}
		s.join(qp.Term{Atom: atom}, sign)
		if s.descend(); !slices.ContainsFunc(s.x, func(t qp.Term) bool { return t.Atom == atom }) {
			break // its slope was rounding
		}
	}
	p.Unsettled = false
	spacing := qp.Epsilon
	if p.Single {
		spacing = qp.SingleEpsilon
	}
	// An answer that rounding keeps from the tolerance is still taken if it is far better.
	moved := 16 * spacing * p.Magnitude(s.x)
	twiceObjective := func(x []qp.Term) float64 { return p.ResidualEnergy(x) + 2*p.Penalty(x) }
	if !(moved*p.Longest <= p.UsualTolerance()*p.Scale) && !(twiceObjective(p.Start)-twiceObjective(s.x) > p.Energy/100+moved*moved/64) {
		return false, nil
	}
	return true, p.Deliver(p, qp.Solution{Terms: s.x, Violation: math.Inf(1), Iterations: steps}) // to be measured
}

// begin takes a start, and reports whether there is room for twice its terms.
func (s *Solver) begin(p *qp.Problem, start []qp.Term) bool {
	most, width := min(len(p.G), 2*len(start)+32), p.Input.Length
	if p.Ridge > 0 {
		width += most
	}
	if 8*int64(most+2)*int64(width+most) > max(p.Memory, 1<<24) {
		return false
	}
	s.p, s.x, s.signs, s.base, s.factored = p, s.x[:0], s.signs[:0], 0, 0
	if p.Opts.SumToOne {
		s.base = 1
	}
	s.q, s.r, s.products = data.Reshape(s.q, most, width), data.Reshape(s.r, most, most), data.Reshape(s.products, 1, len(p.G))
	s.first, s.residual = data.Resize(s.first, width), data.Resize(s.residual, width)
	for _, t := range start {
		s.join(t, math.Copysign(1, t.Value))
	}
	return true
}

func (s *Solver) join(t qp.Term, sign float64) {
	if s.p.SignFree() {
		sign = 0
	}
	s.x, s.signs = append(s.x, t), append(s.signs, sign)
}

// vector sets dst to that of member i.
func (s *Solver) vector(dst []float64, i int) {
	p, length := s.p, s.p.Input.Length
	p.H.Dictionary.Read(dst[:length], s.x[i].Atom, 0)
	if p.Observed != nil {
		p.Fused.Multiply(dst[:length], dst[:length], p.Observed)
	}
	if clear(dst[length:]); p.Ridge > 0 {
		dst[length+i] = math.Sqrt(p.Ridge)
	}
}

// orthogonalize takes from v its parts along the first rows of q, and sets parts to them. A
// second pass takes what the rounding of the first has left.
func (s *Solver) orthogonalize(v, parts []float64) {
	clear(parts)
	for range 2 {
		for l := range parts {
			part := vec.Dot(s.q.Row(l), v)
			vec.Axpy(v, -part, s.q.Row(l), v)
			parts[l] += part
		}
	}
}

// factor brings q and r up to date. A dependent atom gets a pivot of the size of its rounding.
func (s *Solver) factor() {
	if clear(s.first); s.base == 1 {
		s.vector(s.first, 0)
	}
	for i := s.factored; i < len(s.x)-s.base; i++ {
		v := s.q.Row(i)
		s.vector(v, s.base+i)
		vec.Axpy(v, -1, s.first, v)
		s.orthogonalize(v, s.r.Row(i)[:i])
		pivot := max(math.Sqrt(vec.Dot(v, v)), qp.Epsilon*s.p.Norms[s.x[s.base+i].Atom])
		vec.Scale(v, 1/pivot, v)
		s.r.Row(i)[i] = pivot
	}
	s.factored = len(s.x) - s.base
}

// minimum sets y to the minimum over the support with its signs, and the residual to that of
// y. With rw = λ·signs, it is rᵀy = qb − w.
func (s *Solver) minimum() {
	s.factor()
	p, k := s.p, s.factored
	s.y, s.w = data.Resize(s.y, len(s.x)), data.Resize(s.w, k)
	y := s.y[s.base:]
	clear(s.residual)
	p.Residual(s.residual[:p.Input.Length], nil, 0)
	vec.Axpy(s.residual, -p.Total*float64(s.base), s.first, s.residual)
	s.orthogonalize(s.residual, y)
	for i := range k {
		row := s.r.Row(i)
		s.w[i] = (p.Lambda*s.signs[s.base+i] - vec.Dot(row[:i], s.w[:i])) / row[i]
		vec.Axpy(s.residual, s.w[i], s.q.Row(i), s.residual)
		y[i] -= s.w[i]
	}
	rest := p.Total
	for i := k - 1; i >= 0; i-- {
		y[i] /= s.r.Row(i)[i]
		vec.Axpy(y[:i], -y[i], s.r.Row(i)[:i], y[:i])
		rest -= y[i]
	}
	if s.base == 1 {
		s.y[0] = rest
	}
}

// descend walks to the minimum, and drops each member that reaches zero on the way.
func (s *Solver) descend() {
	for {
		s.minimum()
		blocker, share := -1, 1.0
		for i, t := range s.x {
			if s.signs[i]*s.y[i] < 0 && t.Value/(t.Value-s.y[i]) <= share {
				blocker, share = i, t.Value/(t.Value-s.y[i])
			}
		}
		for i, t := range s.x {
			if s.x[i].Value = s.y[i]; blocker >= 0 {
				s.x[i].Value = t.Value + share*(s.y[i]-t.Value)
			}
		}
		if blocker < 0 {
			return
		}
		s.x, s.signs = slices.Delete(s.x, blocker, blocker+1), slices.Delete(s.signs, blocker, blocker+1)
		s.factored = max(0, blocker-s.base)
	}
}

// steepest returns the atom that violates optimality at the least angle, or −1, and its sign.
// As the residual is orthogonal to the support, a slope is good to ε times its length, and
// not the signal's.
func (s *Solver) steepest() (best int, sign float64) {
	p, fit := s.p, s.residual[:s.p.Input.Length]
	length := math.Sqrt(vec.Dot(s.residual, s.residual))
	if p.Close = p.IsClose(vec.Dot(fit, fit)); p.Full(len(s.x)) || length <= 16*qp.Epsilon*(math.Sqrt(p.Energy)+p.Magnitude(s.x)) {
		return -1, 0
	}
	p.H.MultiplyRows(s.products, vec.NewMatrix(1, len(fit), fit), p.H.Dictionary.All())
	products := s.products.Row(0)
	for _, t := range s.x {
		products[t.Atom] = math.NaN()
	}
	multiplier, firstNorm := vec.Dot(s.first, s.residual), math.Sqrt(vec.Dot(s.first, s.first))
	best = -1
	var greatest float64
	for atom, product := range products {
		violation, norm := p.Slope(multiplier-product)-p.Lambda, p.Norms[atom]+firstNorm
		if violation > 64*qp.Epsilon*norm*length && violation/norm > greatest {
			best, greatest, sign = atom, violation/norm, math.Copysign(1, product-multiplier)
		}
	}
	return best, sign
}
