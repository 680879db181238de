// Package descent is cyclic coordinate descent on the support, with Anderson's extrapolation.
// It suits nearly orthogonal atoms.
package descent

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Solver gives up once its rate shows that a factorization would be quicker.
type Solver struct {
	qp.Iterate
	p *qp.Problem
	// A move keeps state up to date: the residual if byResidual, and otherwise s.
	byResidual      bool
	state, residual []float64
	atom            []float64
	support         []int
	violators       []qp.Term
	anderson        anderson
}

// productSpeed is how many times faster a multiplication is in a matrix product than in a
// pass over vectors.
const productSpeed = 6

func (d *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) { return qp.Each(open, d.solveOne) }

func (d *Solver) solveOne(p *qp.Problem) (solved bool, err error) {
	d.Screened = p.H.Gram.Data == nil
	if err := d.Begin(p); err != nil {
		return false, err
	}
	d.p, d.state = p, d.S
	d.byResidual = p.H.Linear() && (p.H.Gram.Data == nil || 2*p.Input.Length+64 < len(p.G))
	first, least, work := 0.0, math.Inf(1), 0.0 // of the violations, and the multiplications
	for steps := p.Steps; ; {
		if solved, err := d.Check(p, steps); solved {
			return true, err
		}
		violation := max(d.Inside, d.Outside)
		first = max(first, violation)
		// While atoms still come in, precision on the support is wasted.
		goal := violation / 10
		if d.Outside <= d.Enough {
			goal = violation / 1000
		}
		d.admit()
		sweepCost, checkCost, budget := d.costs()
		work += checkCost
		for d.anderson.reset(); ; {
			steps, work, violation = steps+1, work+sweepCost, d.sweep()
			least = min(least, violation)
			digitsGained, digitsLeft := math.Log10(first/least), math.Log10(least/d.Enough)
			tooSlow := steps-p.Steps > depth && work*digitsLeft > budget*digitsGained
			if tooSlow || !(work < 2*budget) || steps > p.Limit || p.Ctx.Err() != nil {
				return false, p.Ctx.Err()
			}
			if violation <= max(goal, d.Enough/2) {
				break
			}
			d.extrapolate()
		}
		if err := d.Refresh(p); err != nil {
			return false, err
		}
	}
}

// admit lets in the atoms that violate optimality by more than the support does, the worst
// first. So a copy of an atom that is in stays out.
func (d *Solver) admit() {
	p, floor := d.p, max(2*d.Inside, d.Enough)
	if d.byResidual {
		d.residual, d.atom = data.Resize(d.residual, p.Input.Length), data.Resize(d.atom, p.Input.Length)
		d.state = d.residual
		p.Residual(d.residual, d.Terms, 0)
	}
	d.support, d.violators = d.support[:0], d.violators[:0]
	lambda, nonNegative := p.Lambda, p.Opts.NonNegative
	for atom, s := range d.Slopes {
		if violation := qp.SlopeOf(s, nonNegative) - lambda; violation > floor {
			d.violators = append(d.violators, qp.Term{Atom: atom, Value: violation})
		}
	}
	slices.SortFunc(d.violators, func(a, b qp.Term) int { return cmp.Or(cmp.Compare(b.Value, a.Value), a.Atom-b.Atom) })
	for _, t := range d.violators {
		if d.minimize(t.Atom, floor) > 0 {
			d.support = append(d.support, t.Atom)
		}
	}
	for _, t := range d.Terms {
		d.support = append(d.support, t.Atom)
	}
	slices.Sort(d.support)
	d.support = slices.DeleteFunc(slices.Compact(d.support), func(atom int) bool { return d.X[atom] == 0 })
}

// costs returns the multiplications of a sweep, of a check, and of Newton's method on this
// support: its matrix, if that must be computed, about six factorizations and as many checks.
func (d *Solver) costs() (sweep, check, newton float64) {
	p := d.p
	k, n, length := float64(len(d.support)), float64(len(p.G)), float64(p.Input.Length)
	sweep, check, newton = k*n, k*n, k*k*k
	if d.byResidual {
		sweep, check = 2*k*(length+32), (k+n)*(length+32) // a call of a kernel costs as much as 32 entries
	}
	if atoms := p.H.Dictionary; d.byResidual && atoms.IsSparse() {
		const slower, call = 6, 8 // a stored entry takes as long as several dense ones
		sweep, check = 2*slower*call*k, slower*(atoms.Stored()+call*n)
		for _, atom := range d.support {
			sweep += 2 * slower * float64(atoms.StoredIn(atom))
		}
		return sweep, check, k*k*k/productSpeed + 2*k*sweep + 40*check // the active set would start anew
	}
	if p.PrefersDual(len(d.support)) {
		newton = length * length * (length + k)
	} else if p.H.Gram.Data == nil {
		newton += 3 * k * k * length
	}
	return sweep, check, newton/productSpeed + 12*(sweep+check)
}

// sweep minimizes over each coefficient that is not zero, and returns the largest violation that it met.
func (d *Solver) sweep() (violation float64) {
	for _, atom := range d.support {
		if d.X[atom] != 0 {
			violation = max(violation, d.minimize(atom, 0))
		}
	}
	return violation
}

// minimize moves one coefficient to its optimum, if its violation is above floor, and returns that.
func (d *Solver) minimize(atom int, floor float64) (violation float64) {
	p := d.p
	s, h, old := d.S[atom], p.Diagonal[atom], d.X[atom]
	if d.byResidual {
		s = -p.H.Dictionary.Dot(d.atom, atom, d.residual)
	}
	x := qp.CoordinateMinimum(h+p.Ridge, s-h*old, p.Lambda, p.Opts.NonNegative)
	if violation = math.Abs(x-old) * (h + p.Ridge); !(violation > floor) {
		return 0
	}
	d.X[atom] = x
	d.addChange(d.state, atom, x-old)
	return violation
}

// addChange adds to dst what a change of one coefficient does to the state.
func (d *Solver) addChange(dst []float64, atom int, delta float64) {
	if d.byResidual {
		d.p.H.Dictionary.AddTo(d.atom, dst, -delta, atom)
	} else {
		vec.Axpy(dst, delta, d.p.H.Gram.Row(atom), dst)
	}
}

// extrapolate takes Anderson's step when it is due, if that lowers the objective. The
// difference is summed as such, since near the end it is far below the objective's rounding.
func (d *Solver) extrapolate() {
	p, target := d.p, d.anderson.next(d.X, d.support, d.p.Norms)
	if target == nil {
		return
	}
	change := d.Slopes
	if d.byResidual {
		d.Errors = data.Resize(d.Errors, len(d.state))
		change = d.Errors
	}
	clear(change)
	var rise float64
	for l, atom := range d.support {
		x := d.X[atom]
		if x == 0 || !p.SignFree() && signChanges(x, target[l]) {
			target[l] = 0
		}
		delta := target[l] - x
		rise += delta * (math.Copysign(p.Lambda, x) + p.Ridge*(x+delta/2))
		d.addChange(change, atom, delta)
	}
	if d.byResidual {
		rise += vec.Dot(change, d.residual) + vec.Dot(change, change)/2
	} else {
		for l, atom := range d.support {
			rise += (target[l] - d.X[atom]) * (d.S[atom] + change[atom]/2)
		}
	}
	if rise < 0 {
		vec.Axpy(d.state, 1, change, d.state)
		for l, atom := range d.support {
			d.X[atom] = target[l]
		}
	}
}

func signChanges(x, y float64) bool { return (x < 0) != (y < 0) }
