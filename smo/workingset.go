package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// workingSet is the paper's decomposition (11) with more than one free variable.
// Each round solves the problem on the support and the worst violators, so that
// the gradient over all atoms is needed once a round and not once a step.
type workingSet[T vec.Float] struct {
	inner activeSet[T]
	atoms []int           // of each place in h
	h     kernel.Block[T] // H on those atoms
	g     []T

	violation float64 // over all atoms, at the start of the last round
	polished  int     // rounds begun within the tolerance
}

const (
	// polishRounds bounds the rounds that go on past the tolerance.
	polishRounds = 4
	// roundGain is the factor by which a round lowers the violation on its set. The
	// set's atoms are much alike, and going further would take in nearly dependent
	// ones while better ones wait outside.
	roundGain = 3e-3
)

func (ws *workingSet[T]) reset() {
	ws.inner.reset()
	ws.polished = 0
}

// terms lists the support's atoms and coefficients in the worker's buffers.
func (ws *workingSet[T]) terms(w *worker[T]) (atoms []int, coef []T) {
	w.index, w.coef = w.index[:0], w.coef[:0]
	for _, m := range ws.inner.support {
		w.index, w.coef = append(w.index, ws.atoms[m.at]), append(w.coef, T(m.value))
	}
	return w.index, w.coef
}

// round takes s = Hx + g over all atoms, which it spoils, and improves x. It
// reports whether x is final instead.
func (ws *workingSet[T]) round(w *worker[T], p *problem[T], s []T) (done bool, err error) {
	ws.violation = 0
	for _, m := range ws.inner.support {
		atom := ws.atoms[m.at]
		ws.violation = max(ws.violation, math.Abs(float64(s[atom])+p.ridge*m.value+p.lambda*m.sign))
		s[atom] = 0
	}
	// Atoms that nearly violate fill any spare room: they often do a step later.
	entrants := w.shortlist.pick(s, roundSize(len(s), len(ws.inner.support)), T(p.lambda/2), p.opts.NonNegative)
	outside := float64(w.shortlist.greatest) - p.lambda
	ws.violation = max(ws.violation, outside)
	if ws.violation <= p.tolerance {
		ws.polished++
	}
	if outside <= p.aim || ws.polished > polishRounds || ws.inner.exhausted(p) {
		return true, nil
	}
	if err := ws.renew(w, p, entrants); err != nil {
		return false, err
	}
	before := ws.inner.iterations
	err = ws.inner.solve(p, ws.h, ws.g, max(p.aim, roundGain*outside))
	return ws.inner.iterations == before, err
}

// roundSize is the number of atoms that join in a round. More of them save
// rounds, whose cost grows with the dictionary, but their entries of H cost
// the square of their number.
func roundSize(atoms, support int) int {
	const unit = 32 // whole panels of a product
	return unit * max(1, int(math.Sqrt(float64(atoms))/64), support/(3*unit))
}

// renew makes the set the support followed by the entrants.
func (ws *workingSet[T]) renew(w *worker[T], p *problem[T], entrants []int) error {
	support := ws.inner.support
	k, size := len(support), len(support)+len(entrants)
	if need := size * kernel.Padded[T](size); cap(w.spare.Data) < need {
		w.spare.Data = kernel.Aligned[T](nil, need+need/2)
	}
	h := reshape(w.spare, size, size)
	for i := range support {
		to, from := h.Row(i), ws.h.Row(support[i].at)
		for l := range support {
			to[l] = from[support[l].at]
		}
	}
	ws.h, w.spare = h, ws.h
	kept, _ := ws.terms(w)
	ws.atoms = append(append(ws.atoms[:0], kept...), entrants...)
	for i := range support {
		support[i].at = i
	}
	ws.g = resize(ws.g, size)
	for i, atom := range ws.atoms {
		ws.g[i] = p.g[atom]
	}
	if err := w.entries(h.Part(k, 0, size-k, size), entrants, ws.atoms); err != nil {
		return err
	}
	if k > 0 {
		p.fused.Transpose(h.Part(0, k, k, size-k), h.Part(k, 0, size-k, k))
	}
	return nil
}

// solution returns x, in terms that it appends to buffer[:0].
func (ws *workingSet[T]) solution(buffer []term) solution {
	s := ws.inner.solution(buffer)
	for i := range s.terms {
		s.terms[i].atom = ws.atoms[s.terms[i].atom]
	}
	s.violation = ws.violation
	return s
}

// bytes returns the memory that grows with the support.
func (ws *workingSet[T]) bytes() int64 {
	return int64(cap(ws.h.Data))*int64(kernel.Size[T]()) + 8*int64(cap(ws.inner.factor.packed)+cap(ws.inner.saved.factor.packed))
}

// shortlist finds the coordinates along which the objective falls most steeply.
type shortlist[T vec.Float] struct {
	slopes   []T // a heap, with the least first
	atoms    []int
	greatest T // of the slopes, or 0
}

// pick returns up to count coordinates with the greatest slopes above floor. A
// slope is |s|, or −s if x may not be negative.
func (l *shortlist[T]) pick(s []T, count int, floor T, nonNegative bool) []int {
	l.slopes, l.atoms = resize(l.slopes, count), resize(l.atoms, count)
	for i := range count {
		l.slopes[i], l.atoms[i] = floor, -1
	}
	for atom := nextSteep(s, 0, floor, nonNegative); atom < len(s); atom = nextSteep(s, atom+1, l.slopes[0], nonNegative) {
		l.replaceLeast(T(math.Abs(float64(s[atom]))), atom)
	}
	found := l.atoms[:0]
	l.greatest = 0
	for i, atom := range l.atoms {
		if atom >= 0 {
			found, l.greatest = append(found, atom), max(l.greatest, l.slopes[i])
		}
	}
	return found
}

// nextSteep returns the first index from i on whose slope is above floor.
func nextSteep[T vec.Float](s []T, i int, floor T, nonNegative bool) int {
	ceiling := floor
	if nonNegative {
		ceiling = T(math.Inf(1))
	}
	for l, v := range s[i:] {
		if v < -floor || v > ceiling {
			return i + l
		}
	}
	return len(s)
}

func (l *shortlist[T]) replaceLeast(slope T, atom int) {
	slopes, atoms, i := l.slopes, l.atoms, 0
	for child := 1; child < len(slopes); child = 2*i + 1 {
		var right int
		if child+1 < len(slopes) && slopes[child+1] < slopes[child] {
			right = 1
		}
		if child += right; slopes[child] >= slope {
			break
		}
		slopes[i], atoms[i], i = slopes[child], atoms[child], child
	}
	slopes[i], atoms[i] = slope, atom
}
