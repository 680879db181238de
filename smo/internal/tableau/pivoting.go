package tableau

import (
	"math"
	"math/bits"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
)

// Solver is block principal pivoting. It leaves a problem that has dependent atoms, or that cycles.
type Solver struct {
	tableaux
	guesses   []guess
	unsettled []int
	terms     [MostAtoms]qp.Term
}

// guess is a support for one problem, with the signs that its coefficients should have.
type guess struct {
	support, negative uint  // a bit for each atom
	right             short // g + λ·signs
	y                 short // x on the support, and the gradient off it
	steps             int
	settled           bool
}

// Reset forgets the tableaux of the last call.
func (t *Solver) Reset() { clear(t.known[:]) }

// Each step of a problem waits for the last, so all of them take a step in turn, and the
// processor overlaps those.
func (t *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) {
	t.m = open[0].Model
	t.guesses, t.unsettled = data.Resize(t.guesses, len(open)), data.Resize(t.unsettled, len(open))
	for i, p := range open {
		t.unsettled[i] = i
		t.begin(&t.guesses[i], p)
	}
	for round := 0; round < 3*t.m.H.Atoms && len(t.unsettled) > 0; round++ {
		t.revise(open)
		for _, i := range t.unsettled {
			at := &t.guesses[i]
			t.apply(&at.y, &at.right, at.support, open[i].Total)
		}
	}
	left := open[:0]
	for i, p := range open {
		if solved, err := t.finish(&t.guesses[i], p); err != nil {
			return nil, err
		} else if !solved {
			left = append(left, p)
		}
	}
	return left, nil
}

// begin starts from no atom, or from all if that is likely to be nearer.
func (t *Solver) begin(at *guess, p *qp.Problem) {
	for l, g := range p.G {
		at.y[l], at.right[l] = g, g
	}
	at.support, at.negative, at.steps, at.settled = 0, 0, 0, false
	if all := uint(1)<<len(p.G) - 1; (p.SignFree() || p.Opts.SumToOne) && t.tableau(all).safe {
		at.support = all
	} else if p.Opts.SumToOne {
		at.support = 1
	} else {
		return
	}
	at.steps = 1
	t.apply(&at.y, &at.right, at.support, p.Total)
}

// revise drops from each unsettled guess the coefficients of the wrong sign, or else lets in
// its worst violator, or else settles it.
func (t *Solver) revise(open []*qp.Problem) {
	m := t.m
	negligible, signFree, changed := max(m.Aim, qp.InverseError), m.SignFree(), 0
	for _, i := range t.unsettled {
		at, p := &t.guesses[i], open[i]
		negative, worst, slope := survey(at.y[:len(p.G)], at.support, m.Opts.NonNegative)
		switch wrong := (negative ^ at.negative) & at.support; {
		case wrong != 0 && !signFree:
			at.support &^= wrong
			for ; wrong != 0; wrong &= wrong - 1 {
				l := bits.TrailingZeros(wrong)
				at.right[l] = p.G[l]
			}
		case slope-p.Lambda > negligible*p.Scale:
			bit := uint(1) << worst
			at.support, at.negative = at.support|bit, at.negative&^bit|bit&^negative
			at.right[worst] -= math.Copysign(p.Lambda, at.y[worst])
			at.steps++
		default:
			at.settled = true
			continue
		}
		t.unsettled[changed] = i
		changed++
	}
	t.unsettled = t.unsettled[:changed]
}

// survey returns which entries of y are negative, and the atom off the support with the
// greatest slope, with that slope or 0, less a few ε. It works on the numbers' bits, since a
// branch on any of these would be mispredicted half the time.
func survey(y []float64, support uint, nonNegative bool) (negative, worst uint, slope float64) {
	const signBit, indexBits = math.MinInt64, MostAtoms - 1
	var greatest, either int64
	if !nonNegative {
		either = signBit
	}
	for i := len(y) - 1; i >= 0; i-- {
		number := int64(math.Float64bits(y[i]))
		negative = negative<<1 | uint(uint64(number)>>63)
		outside := int64(support>>(i&indexBits)&1) - 1
		fall := ((number | either) ^ signBit) & outside
		greatest = max(greatest, (fall|indexBits)-int64(i))
	}
	return negative, uint(^greatest & indexBits), math.Float64frombits(uint64(greatest &^ indexBits))
}

// finish measures a guess against H itself, refines it once if it must, and delivers it if it is optimal.
func (t *Solver) finish(at *guess, p *qp.Problem) (solved bool, err error) {
	if !at.settled || at.steps > p.Limit || !t.tableau(at.support).safe {
		return false, nil
	}
	for range 2 {
		var s, errors short
		result := t.measure(at, p, &s, &errors)
		shortfall := p.Total - sumOver(at.y[:len(p.G)], at.support)
		accurate := result.Violation <= p.Goal || result.Violation <= p.SlopeRounding(p.Magnitude(result.Terms), p.Longest)
		if accurate && (!p.Opts.SumToOne || math.Abs(shortfall) <= 4*qp.Epsilon*p.Total) {
			negative, _, _ := survey(at.y[:len(p.G)], at.support, true)
			_, worst, slope := survey(s[:len(p.G)], at.support, p.Opts.NonNegative)
			outside := min(2*slope, math.Abs(s[worst])) - p.Lambda
			if !(outside <= p.Goal) || p.Opts.NonNegative && negative&at.support != 0 {
				return false, nil
			}
			result.Violation = max(result.Violation, outside)
			return true, p.Deliver(p, result)
		}
		t.apply(&s, &errors, at.support, shortfall)
		for l, step := range s {
			at.y[l] += step
		}
	}
	return false, nil
}

// measure returns a guess with its violation on the support, and sets errors to what each
// condition there is off by. s gets the gradient, with the multiplier of SumToOne.
func (t *Solver) measure(at *guess, p *qp.Problem, s, errors *short) qp.Solution {
	var x short
	for l, v := range at.y[:len(p.G)] {
		x[l] = v * float64(int(at.support>>l&1))
	}
	multiplyShort(s, &t.h, &x, len(p.G))
	var twice, multiplier float64
	for l, g := range p.G {
		s[l] += g
		twice += x[l] * (s[l] + g)
		s[l] += p.Ridge * x[l]
	}
	if p.Opts.SumToOne {
		multiplier = s[bits.TrailingZeros(at.support)&7]
	}
	var inside uint64 // magnitudes are in the order of their bits
	k := 0
	for l, value := range x[:len(p.G)] {
		s[l] -= multiplier
		miss := math.Float64bits(s[l]+math.Copysign(p.Lambda, value)) & -uint64(at.support>>l&1)
		errors[l], inside = math.Float64frombits(miss), max(inside, miss<<1)
		t.terms[k&7] = qp.Term{Atom: l, Value: value}
		k += int(at.support >> l & 1)
	}
	return qp.Solution{Terms: t.terms[:k], Quadratic: twice / 2, Violation: math.Float64frombits(inside >> 1), Iterations: at.steps}
}
