package smo

import (
	"math"
	"slices"
)

// workingSet is the paper's decomposition (11) with more than one free variable.
// Each round solves the problem on the support and the worst violators, so that
// the gradient over all atoms is needed once a round and not once a step. In a small
// dictionary every atom is a candidate, and a second round only checks the first.
type workingSet struct {
	activeSet
	result solution // as of the start of the last round
	inside float64  // the violation on the support then

	leastObjective, leastViolation float64
	largestSupport                 int
	idleRounds                     int // since one of those three was beaten
	dense                          denseTrials
}

const (
	// roundGain is the factor by which a round lowers the violation on its candidates.
	// The gradient on the other atoms is stale by then, so more would be wasted.
	roundGain = 3e-3
	// idleLimit ends a problem that rounding keeps going in circles. In exact
	// arithmetic every round lowers the objective.
	idleLimit = 4
	// smallDictionary is the most atoms for which a step can afford the whole gradient:
	// the basis of a few dozen atoms then stays in the second-level cache.
	smallDictionary = 768
)

// begin starts a problem from x = 0, or under SumToOne from the best vertex.
func (ws *workingSet) begin(p *problem) {
	ws.reset()
	p.close = false
	ws.leastObjective, ws.leastViolation, ws.idleRounds = math.Inf(1), math.Inf(1), 0
	ws.largestSupport, ws.inside = 0, math.Inf(1)
	ws.dense = denseTrials{next: firstDenseTrial}
	if !p.opts.SumToOne {
		return
	}
	best, least := 0, math.Inf(1)
	for atom, g := range p.g {
		if objective := g + p.total*(p.diagonal[atom]+p.ridge)/2; objective < least {
			best, least = atom, objective
		}
	}
	ws.basis.reserve(0, 1)
	ws.support = append(ws.support, member{term{best, p.total}, -1, 1, p.norms[best]})
	ws.basis.support, ws.magnitude, ws.iterations = 1, p.total*p.norms[best], 1
}

// round takes s = Hx + g over all atoms, which it spoils, and improves x. It reports
// whether result is final instead. w.terms holds x.
func (ws *workingSet) round(w *worker, p *problem, s []float64, quadratic float64) (done bool, err error) {
	w.errors = resize(w.errors, len(w.terms))
	p.noteFit(quadratic)
	inside, outside := p.violations(w.terms, s, w.errors)
	final := ws.iterations >= p.limit || ws.idleRounds >= idleLimit
	// A refinement that did not halve the violation has met rounding, or would diverge.
	futile := ws.iterations == ws.result.iterations && inside > ws.inside/2
	ws.inside = inside
	ws.result = solution{terms: w.terms, quadratic: quadratic, violation: max(inside, outside), iterations: ws.iterations}
	if futile || inside <= max(p.goal, p.slopeRounding(ws.magnitude, p.longest)) {
		inside = 0
	}
	if final || inside == 0 && outside <= p.goal {
		return true, nil
	}
	ws.noteProgress(quadratic + p.penalty(w.terms))
	if result, solved, err := ws.dense.try(w, p, s, ws.iterations, ws.independence); solved || err != nil {
		ws.result = result
		return solved, err
	}

	goal, atoms := p.goal, math.MaxInt
	if w.job.takesAllAtoms() {
		ws.takeAll(w, p, s)
		if !p.opts.pursuit() {
			atoms = ws.dense.next
		}
	} else {
		if err := ws.takeWorst(w, p, s); err != nil {
			return false, err
		}
		goal = max(goal, roundGain*outside)
	}
	if inside > 0 {
		if err := ws.refine(p, w.errors); err != nil {
			return false, err
		}
	}
	if err := ws.improve(p, goal, atoms); err != nil {
		return false, err
	}
	return inside == 0 && ws.iterations == ws.result.iterations, nil
}

// noteProgress counts the rounds that neither lower the objective or the violation nor
// enlarge the support. Near the end the objective has too few digits to show a step.
func (ws *workingSet) noteProgress(objective float64) {
	ws.idleRounds++
	if objective < ws.leastObjective || ws.result.violation < ws.leastViolation/2 || len(ws.support) > ws.largestSupport {
		ws.idleRounds = 0
	}
	ws.largestSupport = max(ws.largestSupport, len(ws.support))
	ws.leastObjective = min(ws.leastObjective, objective)
	ws.leastViolation = min(ws.leastViolation, ws.result.violation)
}

// takesAllAtoms reports whether every atom is a candidate. Pursuit must see them all
// at each step.
func (j *job) takesAllAtoms() bool {
	return j.gram.Data != nil && (j.gram.Cols <= smallDictionary || j.opts.pursuit())
}

// takeAll makes every atom a candidate.
func (ws *workingSet) takeAll(w *worker, p *problem, s []float64) {
	ws.setCandidates(nil, w.job.gram)
	copy(ws.s, s)
	for i := range ws.support {
		ws.seat(p, i, ws.support[i].atom, w.errors[i])
	}
}

// seat makes member i, whose optimality condition is off by miss, candidate j.
func (ws *workingSet) seat(p *problem, i, j int, miss float64) {
	m := &ws.support[i]
	m.candidate = j
	ws.s[j], ws.closed[j] = miss-m.sign*p.lambda, true
}

// takeWorst makes the worst violators the candidates. Under SumToOne the members are
// candidates too, as any of them may have to give way.
func (ws *workingSet) takeWorst(w *worker, p *problem, s []float64) error {
	w.listed = ws.atoms(w.listed)
	k := len(w.listed)
	w.listed = append(w.listed, w.entrants(p, s, k)...)
	first := k
	if p.opts.SumToOne {
		first = 0
	}
	if err := ws.load(w, p, first); err != nil {
		return err
	}
	for j, atom := range ws.candidates {
		ws.s[j] = s[atom]
	}
	for i := first; i < k; i++ {
		ws.seat(p, i, i, w.errors[i])
	}
	return nil
}

// load makes the atoms of w.listed, which starts with the support, the candidates
// from number first on.
func (a *activeSet) load(w *worker, p *problem, first int) error {
	k, size := len(a.support), len(w.listed)
	w.block = reshape(w.block, size, size-first)
	if err := w.entries(w.block, w.listed, w.listed[first:]); err != nil {
		return err
	}
	a.setCandidates(w.listed[first:], w.block.Slice(first, size, 0, size-first))
	for i := first; i < k; i++ {
		w.block.Row(i)[i-first] += p.ridge
	}
	a.basis.setImages(w.block.Slice(0, k, 0, size-first))
	for i := first; i < k; i++ {
		w.block.Row(i)[i-first] -= p.ridge
	}
	for i := range a.support {
		a.support[i].candidate = -1
	}
	return nil
}

// entrants returns the atoms that join a support of k for a round.
func (w *worker) entrants(p *problem, s []float64, k int) []int {
	if !p.opts.pursuit() {
		// Atoms that nearly violate fill any spare room: they often do a step later.
		return w.shortlist.pick(s, roundSize(len(s), k), p.lambda/2, p.opts.NonNegative)
	}
	w.x = resize(w.x, len(s))
	j := p.mostCorrelated(w.x, s, p.slopeWeights)
	if j < 0 || p.full(k) || slices.Contains(w.listed, j) {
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

// solveInRounds solves a problem with gradients from the rows of H.
func (w *worker) solveInRounds(p *problem) (solution, error) {
	ws := &w.set
	ws.begin(p)
	w.s = resize(w.s, len(p.g))
	for {
		w.terms = ws.terms(w.terms)
		if err := w.gradient(p, w.s, w.terms); err != nil {
			return solution{}, err
		}
		if done, err := ws.round(w, p, w.s, p.quadratic(w.terms, w.s)); done || err != nil {
			return ws.result, err
		}
	}
}
