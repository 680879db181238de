// Package newton is the semismooth Newton method, or primal-dual active set method, of
// Hintermüller, Ito and Kunisch. It suits dense codes.
package newton

import (
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Solver guesses the sign of every coefficient, solves for that guess with a blocked
// factorization, and guesses again from the result.
type Solver struct {
	qp.Iterate
	p         *qp.Problem
	signs     []int8
	lambda    float64 // or under SumToOne the multiplier of the sum, which acts alike
	steps     int
	shortlist qp.Shortlist

	system  qp.System
	matrix  data.Matrix // that is factored
	outer   data.Matrix // AᵀA over the atoms that inOuter marks, for the dual form
	inOuter []bool
}

// guessLimit is the most guesses. Five to fifteen are usual.
const guessLimit = 60

func (n *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) { return qp.Each(open, n.solveOne) }

func (n *Solver) solveOne(p *qp.Problem) (solved bool, err error) {
	if err := n.Begin(p); err != nil {
		return false, err
	}
	n.p, n.steps, n.signs = p, p.Steps, data.Resize(n.signs, len(n.X))
	n.system.Atoms, n.inOuter = nil, nil
	for atom, x := range n.X {
		n.signs[atom] = signOf(x)
	}
	if n.lambda = p.Lambda; p.Opts.SumToOne {
		n.lambda = -n.S[p.Start[0].Atom] - p.Ridge*p.Start[0].Value
	}
	solved, err = n.pivot()
	if solved || err != nil || p.Ridge == 0 || !p.Convex {
		return solved, err
	}
	if err := n.Begin(p); err != nil {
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
func (n *Solver) pivot() (solved bool, err error) {
	const patience = 4
	fewest, failures, largest := math.MaxInt, 0, 0
	for range guessLimit {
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
		if n.p.PrefersDual(support) {
			return false, nil
		}
		if ok, err := n.solveGuess(changes > 0); !ok {
			return false, err
		}
		if solved, err := n.Check(n.p, n.steps); solved {
			return true, err
		}
	}
	return false, nil
}

// exchange changes the guess for pivot, and returns its size and the number of changes.
// The support at most doubles, and without a ridge it stays within the atoms' length.
func (n *Solver) exchange() (support, changes int) {
	p := n.p
	for atom, sign := range n.signs {
		n.Slopes[atom] = 0
		switch {
		case sign == 0:
			n.Slopes[atom] = -qp.CoordinateMinimum(1, n.S[atom], n.lambda, p.Opts.NonNegative)
		case sign == signOf(n.X[atom]) || p.SignFree():
			support++
		default:
			n.signs[atom] = 0
			changes++
		}
	}
	room := max(support, qp.FirstOffer)
	if p.H.Linear() && p.Ridge == 0 && p.H.Atoms > p.Input.Length {
		room = min(room, (p.Input.Length-support+1)/2)
	}
	if room <= 0 {
		return support, changes
	}
	for _, atom := range n.shortlist.Pick(n.Slopes, room, p.Goal, p.Opts.NonNegative) {
		n.signs[atom] = -signOf(n.Slopes[atom])
		support, changes = support+1, changes+1
	}
	return support, changes
}

// ascendDual needs a ridge. The dual problem, in the residual b − xA, is then smooth:
// it is to minimize ½xᵀHx + ‖shrink(Hx + g)‖²/(2·ridge), where shrink takes λ from
// each slope. Its Newton step is the same guess, and a line search makes it converge.
func (n *Solver) ascendDual() (solved bool, err error) {
	p := n.p
	x, s := slices.Clone(n.X), slices.Clone(n.S)
	for guess := range guessLimit {
		changed := guess == 0
		n.lambda = threshold(p, s)
		for atom, v := range s {
			sign := signOf(qp.CoordinateMinimum(1, v, n.lambda, p.Opts.NonNegative))
			changed = changed || sign != n.signs[atom]
			n.signs[atom] = sign
		}
		if ok, err := n.solveGuess(changed); !ok {
			return false, err
		}
		if solved, err := n.Check(n.p, n.steps); solved {
			return true, err
		}
		t := n.dualStep(x, s)
		for atom := range x {
			x[atom] += t * (n.X[atom] - x[atom])
			s[atom] += t * (n.S[atom] - s[atom])
		}
	}
	return false, nil
}

// threshold returns the λ by which s is shrunk. Under SumToOne it is the one that gives the
// coefficients their sum, which Michelot's iteration finds from below.
func threshold(p *qp.Problem, s []float64) float64 {
	if !p.Opts.SumToOne {
		return p.Lambda
	}
	for lambda := math.Inf(-1); ; {
		sum, count := -p.Ridge*p.Total, 0.0
		for _, v := range s {
			if -v > lambda {
				sum, count = sum-v, count+1
			}
		}
		if !(count > 0 && sum/count > lambda) {
			return lambda
		}
		lambda = sum / count
	}
}

// dualStep returns the share of the way from x, whose gradient is s, to the iterate that
// minimizes the dual. The dual's derivative is piecewise linear and rising, so the rule of
// false position finds its root.
func (n *Solver) dualStep(x, s []float64) float64 {
	p, between := n.p, n.Slopes
	derivative := func(t float64) (sum float64) {
		for i := range s {
			between[i] = s[i] + t*(n.S[i]-s[i])
		}
		lambda := threshold(p, between)
		for i := range x {
			sum += (n.S[i] - s[i]) * (p.Ridge*(x[i]+t*(n.X[i]-x[i])) - qp.CoordinateMinimum(1, between[i], lambda, p.Opts.NonNegative))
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

// solveGuess sets x to the minimum over the guessed support with its signs. If the guess has
// not changed, x is that minimum up to rounding, and is refined. It reports whether a step
// was left, and the support has a safe factor.
func (n *Solver) solveGuess(changed bool) (ok bool, err error) {
	p := n.p
	if n.steps++; n.steps > p.Limit {
		return false, nil
	}
	if changed || n.system.Atoms == nil {
		if ok, err := n.factorGuess(); !ok {
			return false, err
		}
		clear(n.X)
		copy(n.S, p.G)
	}
	atoms, sides := n.system.Atoms, 1
	if p.Opts.SumToOne {
		sides = 2 // the second is the response to the multiplier
	}
	steps := data.Reshape(data.Matrix{}, sides, len(atoms))
	step, response := steps.Row(0), steps.Row(sides-1)
	for l, atom := range atoms {
		response[l] = 1
		step[l] = n.S[atom] + p.Ridge*n.X[atom] + n.lambda*float64(n.signs[atom])
	}
	n.system.Solve(p.Model, steps)
	if p.Opts.SumToOne {
		excess, rate := -p.Total, 0.0
		for l, atom := range atoms {
			excess, rate = excess+n.X[atom]-step[l], rate+response[l]
		}
		vec.Axpy(step, excess/rate, response, step)
		n.lambda += excess / rate
	}
	for l, atom := range atoms {
		n.X[atom] -= step[l]
	}
	err = n.Refresh(p)
	return err == nil, err
}

func (n *Solver) factorGuess() (ok bool, err error) {
	s := &n.system
	s.Atoms = s.Atoms[:0]
	for atom, sign := range n.signs {
		if sign != 0 {
			s.Atoms = append(s.Atoms, atom)
		}
	}
	if len(s.Atoms) == 0 {
		return false, nil
	}
	s.Dual = n.p.PrefersDual(len(s.Atoms))
	if s.Dual {
		n.updateOuter()
		n.matrix = data.Reshape(n.matrix, n.outer.Rows, n.outer.Rows)
		copy(n.matrix.Data, n.outer.Data)
		n.p.Mask(n.matrix)
		for i, observed := range n.p.Observed {
			vec.Scale(n.matrix.Row(i), observed, n.matrix.Row(i))
		}
	} else {
		n.matrix = data.Reshape(n.matrix, len(s.Atoms), len(s.Atoms))
		if err := n.p.LowerEntries(n.matrix, s.Atoms); err != nil {
			return false, err
		}
	}
	return s.Factorize(n.matrix, n.p.Ridge, qp.LeastRelativePivot), nil
}

// updateOuter brings AᵀA up to date with the guess, by the atoms that came and went.
func (n *Solver) updateOuter() {
	d := n.p.H.Dictionary
	if n.inOuter == nil {
		n.outer, n.inOuter = data.Reshape(data.Matrix{}, d.Length, d.Length), data.Make[bool](d.Count)
	}
	var came, went []int
	for atom, sign := range n.signs {
		if sign != 0 && !n.inOuter[atom] {
			came = append(came, atom)
		} else if sign == 0 && n.inOuter[atom] {
			went = append(went, atom)
		}
		n.inOuter[atom] = sign != 0
	}
	if len(came)+len(went) > len(n.system.Atoms) {
		clear(n.outer.Data)
		came, went = n.system.Atoms, nil
	}
	n.p.H.AddOuterProducts(n.outer, 1, d.Only(came))
	n.p.H.AddOuterProducts(n.outer, -1, d.Only(went))
}
