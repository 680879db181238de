package smo

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// newton is the semismooth Newton method, or primal-dual active set method, of
// Hintermüller, Ito and Kunisch. It guesses the sign of every coefficient, solves for
// that guess with a blocked factorization, and guesses again from the result.
type newton struct {
	*worker
	p      *problem
	system system
	matrix matrix // that is factored

	outer   matrix // AᵀA over the atoms that inOuter marks, for the dual form
	inOuter []bool
}

// newtonLimit is the most guesses. Five to fifteen are usual.
const newtonLimit = 60

// newton solves from a code, and reports whether it has left the answer in dense.x.
func (w *worker) newton(p *problem, code []term) (solved bool, err error) {
	n, d := newton{worker: w, p: p}, &w.dense
	if err := d.start(w, p, code); err != nil {
		return false, err
	}
	d.target, d.signs = resize(d.target, len(d.x)), resize(d.signs, len(d.x))
	for atom, x := range d.x {
		d.signs[atom] = signOf(x)
	}
	solved, err = n.pivot()
	if solved || err != nil || p.ridge == 0 || !p.convex {
		return solved, err
	}
	if err := d.start(w, p, code); err != nil {
		return false, err
	}
	return n.ascendDual()
}

func signOf(x float64) int8 {
	switch {
	case x > 0:
		return 1
	case x < 0:
		return -1
	}
	return 0
}

// pivot takes full steps: coefficients of the wrong sign leave, and violators join.
// That may go in circles, so it stops when the changes no longer become fewer.
func (n *newton) pivot() (solved bool, err error) {
	const patience = 4
	d := &n.dense
	fewest, failures, largest := math.MaxInt, 0, 0
	for range newtonLimit {
		support, changes := n.exchange()
		switch {
		case changes < fewest || support > largest+largest/8:
			fewest, failures = changes, 0
		case failures == patience:
			return false, nil
		default:
			failures++
		}
		largest = max(largest, support)
		if n.job.prefersDual(support) {
			return false, nil
		}
		if ok, err := n.solveGuess(changes > 0); !ok {
			return false, err
		}
		d.x, d.target = d.target, d.x
		d.s, d.sNext = d.sNext, d.s
		if n.feasible() && d.optimal(n.p) {
			return true, nil
		}
	}
	return false, nil
}

// exchange changes the guess for pivot, and returns its size and the number of changes.
// The support at most doubles, and without a ridge it stays within the atoms' length.
func (n *newton) exchange() (support, changes int) {
	p, d := n.p, &n.dense
	for atom, sign := range d.signs {
		d.sNext[atom] = 0
		switch {
		case sign == 0:
			d.sNext[atom] = d.s[atom]
		case sign == signOf(d.x[atom]) || p.signFree():
			support++
		default:
			d.signs[atom] = 0
			changes++
		}
	}
	room := max(support, firstDenseTrial)
	if n.job.linear() && p.ridge == 0 && n.job.atoms > n.job.input.length {
		room = min(room, (n.job.input.length-support+1)/2)
	}
	if room <= 0 {
		return support, changes
	}
	for _, atom := range n.shortlist.pick(d.sNext, room, p.lambda+p.goal, p.opts.NonNegative) {
		d.signs[atom] = -signOf(d.s[atom])
		support, changes = support+1, changes+1
	}
	return support, changes
}

// feasible reports whether no coefficient is negative that must not be.
func (n *newton) feasible() bool { return !n.p.opts.NonNegative || slices.Min(n.dense.x) >= 0 }

// ascendDual needs a ridge. The dual problem, in the residual b − xA, is then smooth:
// it is to minimize ½xᵀHx + ‖shrink(Hx + g)‖²/(2·ridge), where shrink takes λ from
// each slope. Its Newton step is the same guess, and a line search makes it converge.
func (n *newton) ascendDual() (solved bool, err error) {
	p, d := n.p, &n.dense
	x, s := slices.Clone(d.x), slices.Clone(d.s)
	for guess := range newtonLimit {
		changed := guess == 0
		for atom, v := range s {
			sign := signOf(p.shrink(v))
			changed = changed || sign != d.signs[atom]
			d.signs[atom] = sign
		}
		if ok, err := n.solveGuess(changed); !ok {
			return false, err
		}
		d.x, d.target = d.target, d.x
		d.s, d.sNext = d.sNext, d.s
		if n.feasible() && d.optimal(p) {
			return true, nil
		}
		t := p.dualStep(x, s, d.x, d.s)
		for atom := range x {
			x[atom] += t * (d.x[atom] - x[atom])
			s[atom] += t * (d.s[atom] - s[atom])
		}
	}
	return false, nil
}

// shrink returns ridge times the coefficient that is optimal where Hx + g is s.
func (p *problem) shrink(s float64) float64 {
	return coordinateMinimum(1, s, p.lambda, p.opts.NonNegative)
}

// dualStep returns the share of the way from x to y that minimizes the dual, given
// their gradients sx and sy. The dual's derivative is piecewise linear and rising, so
// the rule of false position finds its root.
func (p *problem) dualStep(x, sx, y, sy []float64) float64 {
	derivative := func(t float64) (sum float64) {
		for i := range x {
			change := sy[i] - sx[i]
			sum += change * (p.ridge*(x[i]+t*(y[i]-x[i])) - p.shrink(sx[i]+t*change))
		}
		return sum
	}
	low, high, atLow, atHigh := 0.0, 1.0, derivative(0), derivative(1)
	if !(atLow < 0 && atHigh > 0) {
		return 1
	}
	enough := -atLow / 10 // the step then gains nearly all that it can
	for range 30 {
		t := low + (high-low)*min(max(atLow/(atLow-atHigh), 0.1), 0.9)
		switch at := derivative(t); {
		case math.Abs(at) <= enough:
			return t
		case at < 0:
			low, atLow = t, at
		default:
			high, atHigh = t, at
		}
	}
	return high
}

// solveGuess sets target to the minimum over the guessed support with its signs, and
// sNext to the gradient there. If the guess has not changed, x is that minimum up to
// rounding, and is refined. It reports whether the support has a safe factor.
func (n *newton) solveGuess(changed bool) (ok bool, err error) {
	p, d := n.p, &n.dense
	from, s := d.x, d.s
	if changed || n.system.atoms == nil {
		if ok, err := n.factorGuess(); !ok {
			return false, err
		}
		from, s = p.zeros, p.g
	}
	atoms := n.system.atoms
	step := vec.NewMatrix[float64](1, len(atoms), nil)
	for l, atom := range atoms {
		step.Data[l] = s[atom] + p.ridge*from[atom] + p.lambda*float64(d.signs[atom])
	}
	n.system.solve(n.worker, step)
	clear(d.target)
	for l, atom := range atoms {
		d.target[atom] = from[atom] - step.Data[l]
	}
	d.terms = nonZeroTerms(d.terms, d.target)
	err = cmp.Or(n.gradient(p, d.sNext, d.terms), p.ctx.Err())
	return err == nil, err
}

func (n *newton) factorGuess() (ok bool, err error) {
	s := &n.system
	s.atoms = s.atoms[:0]
	for atom, sign := range n.dense.signs {
		if sign != 0 {
			s.atoms = append(s.atoms, atom)
		}
	}
	if len(s.atoms) == 0 {
		return false, nil
	}
	s.dual = n.job.prefersDual(len(s.atoms))
	if s.dual {
		n.updateOuter()
		n.matrix = reshape(n.matrix, n.outer.Rows, n.outer.Rows)
		copy(n.matrix.Data, n.outer.Data)
	} else {
		n.matrix = reshape(n.matrix, len(s.atoms), len(s.atoms))
		if err := n.lowerEntries(n.matrix, s.atoms); err != nil {
			return false, err
		}
	}
	return s.factorize(n.matrix, n.p.ridge, leastRelativePivot), nil
}

// updateOuter brings AᵀA up to date with the guess, by the atoms that came and went.
func (n *newton) updateOuter() {
	d := n.job.dictionary
	if n.inOuter == nil {
		n.outer, n.inOuter = reshape(matrix{}, d.length, d.length), make([]bool, d.count)
	}
	var came, went []int
	for atom, sign := range n.dense.signs {
		if sign != 0 && !n.inOuter[atom] {
			came = append(came, atom)
		} else if sign == 0 && n.inOuter[atom] {
			went = append(went, atom)
		}
		n.inOuter[atom] = sign != 0
	}
	if len(came)+len(went) > len(n.system.atoms) {
		clear(n.outer.Data)
		came, went = n.system.atoms, nil
	}
	n.addOuterProducts(n.outer, 1, d.only(came))
	n.addOuterProducts(n.outer, -1, d.only(went))
}
