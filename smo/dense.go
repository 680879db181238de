package smo

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// The active set takes k steps of O(k²) to a code with k non-zeros, at the speed of
// memory. So when a support has grown and many atoms still violate optimality, two
// methods that move all coefficients at once are tried: coordinate descent if the atoms
// are nearly orthogonal, and Newton's method otherwise. Only an answer that passes the
// check of optimality is used. Otherwise the active set goes on where it was.

// denseTrials is what a problem remembers of those tries.
type denseTrials struct {
	next      int // the size of the support at which to try again
	descended bool
}

// denseScratch is the memory of the methods for dense codes.
type denseScratch struct {
	codes, gradients, steps, residuals matrix // of a batch, for the normal equations

	g, x, s       []float64 // one for each atom
	target, sNext []float64
	signs         []int8
	terms         []term
	errors        []float64
}

const (
	// firstDenseTrial is the support at which the steps so far have cost about as much
	// as the few sweeps that show whether coordinate descent is quick.
	firstDenseTrial = 48
	// newtonSupport is the support from which blocked factorizations run at full speed.
	newtonSupport = 192
	// productSpeed is how many times faster a multiplication is in a matrix product
	// than in a pass over vectors.
	productSpeed = 6
)

// denseGoal is the violation at which the methods for dense codes stop. Their sums
// have thousands of terms, so by default they aim a hundred times higher.
func (p *problem) denseGoal() float64 {
	if p.opts.Tolerance > 0 {
		return p.goal
	}
	return 100 * p.goal
}

// drowns reports whether the rounding in a code of that magnitude is more than a
// thousandth of what the code gains over zero. The active set weighs that step by step.
func (p *problem) drowns(magnitude, objective float64) bool {
	return !(p.pivotRounding(magnitude) <= -objective/1000)
}

// try tries the methods for dense codes from w.terms if it is time to, and reports whether
// one has found the answer. s is the gradient off the support. For independence, see activeSet.
func (t *denseTrials) try(w *worker, p *problem, s []float64, iterations int, independence float64) (result solution, solved bool, err error) {
	j, k := w.job, len(w.terms)
	if k < t.next {
		return result, false, nil
	}
	t.next = 2 * k
	if p.opts.pursuit() || p.opts.SumToOne || p.limit < j.atoms || p.ridgeUnit != 0 || p.wary {
		return result, false, nil
	}
	violators := 0
	for _, v := range s {
		if p.slope(v) > p.lambda {
			violators++
		}
	}
	// On average a new atom lay more outside the span of the others than inside.
	descends := !t.descended && violators >= k && 2*independence > float64(iterations) && (j.linear() || j.gram.Data != nil)
	newton := 2*violators >= k && (k >= newtonSupport || j.prefersDual(k))
	if !descends && !newton {
		return result, false, nil
	}
	own := w.withOwnG(p, s)
	if descends {
		t.descended = true
		solved, err = w.descend(&own, w.terms, k+violators/2)
		// Nearly orthogonal atoms keep their violations, so the code will be dense.
		newton = newton || violators >= 2*newtonSupport && p.ridge > 0
	}
	if newton && !solved && err == nil {
		solved, err = w.newton(&own, w.terms)
	}
	if solved {
		result = w.dense.result(&own)
		result.iterations = max(iterations, len(result.terms))
	}
	return result, solved, err
}

// withOwnG returns p with a g that s does not overwrite.
func (w *worker) withOwnG(p *problem, s []float64) problem {
	own := *p
	if w.job.linear() && &p.g[0] == &s[0] {
		w.dense.g = resize(w.dense.g, len(s))
		w.gradientFromResidual(p, w.dense.g, nil)
		own.g = w.dense.g
	}
	return own
}

// start sets x to a code, and s to Hx + g.
func (d *denseScratch) start(w *worker, p *problem, code []term) error {
	d.x, d.s, d.sNext = resize(d.x, len(p.g)), resize(d.s, len(p.g)), resize(d.sNext, len(p.g))
	clear(d.x)
	for _, t := range code {
		d.x[t.atom] = t.value
	}
	return w.gradient(p, d.s, code)
}

// result describes x, given that s is Hx + g.
func (d *denseScratch) result(p *problem) solution {
	d.terms = nonZeroTerms(d.terms, d.x)
	d.errors = resize(d.errors, len(d.terms))
	copy(d.sNext, d.s)
	inside, outside := p.violations(d.terms, d.sNext, d.errors)
	return solution{terms: slices.Clone(d.terms), quadratic: p.quadratic(d.terms, d.s), violation: max(inside, outside)}
}

// optimal reports whether x is the answer, given that s is Hx + g.
func (d *denseScratch) optimal(p *problem) bool {
	r := d.result(p)
	magnitude := p.magnitude(r.terms)
	rounding := min(slopeMargin*epsilon*magnitude*p.longest, p.tolerance*p.scale)
	return r.violation <= max(p.denseGoal(), rounding) && !p.drowns(magnitude, r.quadratic+p.penalty(r.terms))
}

// descend is cyclic coordinate descent from a code. It gives up once its rate shows
// that Newton's method on a support of the expected size would be quicker.
func (w *worker) descend(p *problem, code []term, expected int) (solved bool, err error) {
	const window = 3 // sweeps over which the rate is measured
	j, d := w.job, &w.dense
	if err := d.start(w, p, code); err != nil {
		return false, err
	}
	byResidual := j.linear() && (j.gram.Data == nil || 2*j.input.length+64 < j.atoms)
	if byResidual {
		d.target = resize(d.target, j.input.length)
		w.residual(p, d.target, code, 0)
	}
	budget := j.sweepsForNewton(expected, byResidual)
	var history []float64
	for sweep := 0; float64(sweep) < 2*budget; sweep++ {
		violation := w.sweep(p, byResidual)
		if violation <= p.denseGoal() {
			d.terms = nonZeroTerms(d.terms, d.x)
			if err := w.gradient(p, d.s, d.terms); err != nil {
				return false, err
			}
			if d.optimal(p) {
				return true, nil
			}
		}
		history = append(history, violation)
		if sweep >= window {
			digitsPerSweep := math.Log10(history[sweep-window]/violation) / window
			if !(budget*digitsPerSweep > max(0, math.Log10(violation/p.denseGoal()))) {
				break
			}
		}
		if err := p.ctx.Err(); err != nil {
			return false, err
		}
	}
	return false, nil
}

// sweepsForNewton returns how many sweeps cost as much as Newton's method on k atoms:
// its matrix, if that must be computed, and about six factorizations.
func (j *job) sweepsForNewton(atoms int, byResidual bool) float64 {
	k, n, length := float64(atoms), float64(j.atoms), float64(j.input.length)
	sweep, newton := k*n, k*k*k
	if byResidual {
		sweep = (k + n) * (length + 32) // a call of a kernel costs as much as 32 entries
	}
	if j.prefersDual(atoms) {
		newton = length * length * (length + k)
	} else if j.gram.Data == nil {
		newton += 3 * k * k * length
	}
	return newton/productSpeed/sweep + 12 // and two passes for each of its gradients
}

// sweep minimizes over each coefficient in turn, and returns the largest violation
// that it met. It keeps either s or, in target, the residual up to date.
func (w *worker) sweep(p *problem, byResidual bool) (violation float64) {
	j, d := w.job, &w.dense
	if byResidual {
		w.atom = resize(w.atom, j.input.length)
	}
	for atom, old := range d.x {
		var a []float64
		s, h := d.s[atom], p.diagonal[atom]
		if byResidual {
			a = j.dictionary.piece(w.atom, atom, 0)
			s = -vec.Dot(a, d.target)
		}
		if !(h+p.ridge > 0) {
			continue
		}
		d.x[atom] = coordinateMinimum(h+p.ridge, s-h*old, p.lambda, p.opts.NonNegative)
		delta := d.x[atom] - old
		switch {
		case delta == 0:
			continue
		case byResidual:
			vec.Axpy(d.target, -delta, a, d.target)
		default:
			vec.Axpy(d.s, delta, j.gram.Row(atom), d.s)
		}
		violation = max(violation, math.Abs(delta)*(h+p.ridge))
	}
	return violation
}
