package activeset

import (
	"math"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
)

// WorkingSet is the paper's decomposition (11) with more than one free variable.
// Each round solves the problem on the support and the worst violators, so that
// the gradient over all atoms is needed once a round and not once a step. In a small
// dictionary every atom is a candidate, and a second round only checks the first.
type WorkingSet struct {
	activeSet
	inside      float64 // the violation on the support at the start of the last round
	stepsBefore int     // the iterations then

	leastObjective, leastViolation float64
	largestSupport                 int
	idleRounds                     int // since one of those three was beaten
	nextOffer                      int // the size of the support
}

// Scratch is what a working set needs only during a round.
type Scratch struct {
	terms            []qp.Term
	errors, weighted []float64
	listed           []int       // atoms
	block            data.Matrix // of H
	shortlist        qp.Shortlist
}

const (
	// roundGain is the factor by which a round lowers the violation on its candidates.
	// The gradient on the other atoms is stale by then, so more would be wasted.
	roundGain = 3e-3
	// idleLimit ends a problem that rounding keeps going in circles. In exact
	// arithmetic every round lowers the objective.
	idleLimit = 4
)

// Begin starts a problem from x = 0, or under SumToOne from the best vertex.
func (ws *WorkingSet) Begin(p *qp.Problem) {
	ws.reset()
	p.Close, p.Tried = false, 0
	ws.leastObjective, ws.leastViolation, ws.idleRounds = math.Inf(1), math.Inf(1), 0
	ws.largestSupport, ws.inside = 0, math.Inf(1)
	ws.nextOffer = qp.FirstOffer
	if !p.Opts.SumToOne {
		return
	}
	best, least := 0, math.Inf(1)
	for atom, g := range p.G {
		if objective := g + p.Total*(p.Diagonal[atom]+p.Ridge)/2; objective < least {
			best, least = atom, objective
		}
	}
	ws.basis.reserve(0, 1)
	ws.support = append(ws.support, member{qp.Term{Atom: best, Value: p.Total}, -1, 1, p.Norms[best]})
	ws.basis.support, ws.magnitude, ws.iterations = 1, p.Total*p.Norms[best], 1
}

// Round takes s = Hx + g over all atoms, which it spoils. It improves x, or delivers it.
func (ws *WorkingSet) Round(w *Scratch, p *qp.Problem, s []float64) (done bool, err error) {
	w.terms = ws.Terms(w.terms)
	w.errors = data.Resize(w.errors, len(w.terms))
	result := qp.Solution{Terms: w.terms, Quadratic: p.Quadratic(w.terms, s), Iterations: ws.iterations, IllConditioned: ws.illConditioned}
	p.NoteFit(result.Quadratic)
	inside, outside := p.Violations(w.terms, s, w.errors)
	result.Violation = max(inside, outside)
	// A refinement that did not halve the violation has met rounding, or would diverge.
	stalled := ws.iterations == ws.stepsBefore && inside > ws.inside/2
	ws.inside, ws.stepsBefore = inside, ws.iterations
	if stalled || inside <= max(p.Goal, p.SlopeRounding(ws.magnitude, p.Longest)) {
		inside = 0
	}
	if ws.iterations >= p.Limit || ws.idleRounds >= idleLimit || inside == 0 && outside <= p.Goal {
		return true, p.Deliver(p, result)
	}
	ws.noteProgress(result.Quadratic+p.Penalty(w.terms), result.Violation)
	if len(w.terms) >= ws.nextOffer {
		ws.nextOffer = 2 * len(w.terms)
		if solved, err := p.Offer(w.terms, s, ws.iterations, ws.independence); solved || err != nil {
			return solved, err
		}
	}

	goal, atoms := p.Goal, math.MaxInt
	if p.H.Gram.Data != nil && p.TakesAllAtoms() {
		ws.takeAll(w, p, s)
		if !p.Opts.Pursuit() {
			atoms = ws.nextOffer
		}
	} else {
		if err := ws.takeWorst(w, p, s); err != nil {
			return false, err
		}
		if !p.Opts.Pursuit() {
			goal = max(goal, roundGain*outside)
		} else if outside > goal {
			goal = 0 // the candidate is chosen by angle, and may be short
		}
	}
	if inside > 0 {
		if err := ws.refine(p, w.errors); err != nil {
			return false, err
		}
	}
	if err := ws.improve(p, goal, atoms); err != nil {
		return false, err
	}
	if inside == 0 && ws.iterations == result.Iterations {
		return true, p.Deliver(p, result)
	}
	return false, nil
}

// noteProgress counts the rounds that neither lower the objective or the violation nor
// enlarge the support. Near the end the objective has too few digits to show a step.
func (ws *WorkingSet) noteProgress(objective, violation float64) {
	ws.idleRounds++
	if objective < ws.leastObjective || violation < ws.leastViolation/2 || len(ws.support) > ws.largestSupport {
		ws.idleRounds = 0
	}
	ws.largestSupport = max(ws.largestSupport, len(ws.support))
	ws.leastObjective = min(ws.leastObjective, objective)
	ws.leastViolation = min(ws.leastViolation, violation)
}

// takeAll makes every atom a candidate.
func (ws *WorkingSet) takeAll(w *Scratch, p *qp.Problem, s []float64) {
	ws.setCandidates(nil, p.H.Gram)
	copy(ws.s, s)
	for i := range ws.support {
		ws.placeMember(p, i, ws.support[i].Atom, w.errors[i])
	}
}

// placeMember makes member i, whose optimality condition is off by miss, candidate j.
func (ws *WorkingSet) placeMember(p *qp.Problem, i, j int, miss float64) {
	m := &ws.support[i]
	m.candidate = j
	ws.s[j], ws.closed[j] = miss-m.sign*p.Lambda, true
}

// takeWorst makes the worst violators the candidates. Under SumToOne the members are
// candidates too, as any of them may have to give way.
func (ws *WorkingSet) takeWorst(w *Scratch, p *qp.Problem, s []float64) error {
	w.listed = ws.atoms(w.listed)
	k := len(w.listed)
	w.listed = append(w.listed, w.entrants(p, s, k)...)
	first := k
	if p.Opts.SumToOne {
		first = 0
	}
	if err := ws.load(w, p, first); err != nil {
		return err
	}
	for j, atom := range ws.candidates {
		ws.s[j] = s[atom]
	}
	for i := first; i < k; i++ {
		ws.placeMember(p, i, i, w.errors[i])
	}
	return nil
}

// load makes the atoms of w.listed, which starts with the support, the candidates
// from number first on.
func (a *activeSet) load(w *Scratch, p *qp.Problem, first int) error {
	k, size := len(a.support), len(w.listed)
	w.block = data.Reshape(w.block, size, size-first)
	if err := p.Entries(w.block, w.listed, w.listed[first:]); err != nil {
		return err
	}
	a.setCandidates(w.listed[first:], w.block.Slice(first, size, 0, size-first))
	for i := first; i < k; i++ {
		w.block.Row(i)[i-first] += p.Ridge
	}
	a.basis.setImages(w.block.Slice(0, k, 0, size-first))
	for i := first; i < k; i++ {
		w.block.Row(i)[i-first] -= p.Ridge
	}
	for i := range a.support {
		a.support[i].candidate = -1
	}
	return nil
}

// entrants returns the atoms that join a support of k for a round.
func (w *Scratch) entrants(p *qp.Problem, s []float64, k int) []int {
	if !p.Opts.Pursuit() {
		// Atoms that nearly violate fill any spare room: they often do a step later.
		return w.shortlist.Pick(s, roundSize(len(s), k), p.Lambda/2, p.Opts.NonNegative)
	}
	w.weighted = data.Resize(w.weighted, len(s))
	j := p.MostCorrelated(w.weighted, s, p.SlopeWeights)
	if j < 0 || p.Full(k) || slices.Contains(w.listed, j) {
		return nil
	}
	return []int{j}
}

// roundSize is the number of atoms that join in a round. More of them save
// rounds, whose cost grows with the dictionary, but their entries of H cost
// the square of their number.
func roundSize(atoms, support int) int {
	const unit = 32 // whole panels of a product
	return unit * max(1, int(math.Sqrt(float64(atoms))/64), support/(3*unit))
}

// Bytes returns the memory of the basis, which grows with the support.
func (ws *WorkingSet) Bytes() int64 { return 8 * int64(cap(ws.basis.data)) }

// Solver takes one problem at a time, and leaves none.
type Solver struct {
	set     WorkingSet
	scratch Scratch
	s       []float64
}

func (r *Solver) Solve(open []*qp.Problem) ([]*qp.Problem, error) {
	defer func() { r.set.h = data.Matrix{} }() // which may be the caller's
	return qp.Each(open, r.solveOne)
}

func (r *Solver) solveOne(p *qp.Problem) (done bool, err error) {
	r.set.Begin(p)
	r.s = data.Resize(r.s, len(p.G))
	for !done && err == nil {
		r.scratch.terms = r.set.Terms(r.scratch.terms)
		if err = p.Gradient(r.s, r.scratch.terms); err == nil {
			done, err = r.set.Round(&r.scratch, p, r.s)
		}
	}
	return done, err
}
