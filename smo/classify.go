package smo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// Rule is a way to read a class from a code.
type Rule int

const (
	// NearestSubspace takes the class whose part of the code leaves the least
	// residual, measured in the kernel's feature space.
	NearestSubspace Rule = iota
	// LargestCoefficient takes the class of the atom with the largest coefficient.
	LargestCoefficient
	// LargestSum takes the class whose coefficients have the largest sum.
	LargestSum
)

// String returns "subspace", "max" or "sum".
func (r Rule) String() string { return name(r, "Rule", "subspace", "max", "sum") }

// Classify codes the signals with c, whose atoms have the given labels, and
// returns the label that the rule gives each signal, and the codes.
//
// Coefficients count with their signs. Only classes that the code uses compete,
// and a tie goes to the one whose first atom comes first. A code of zeros says
// nothing, so its signal gets the label of the atom with which it has the largest
// product, or kernel.
func Classify[T vec.Float, L comparable](ctx context.Context, c *Coder[T], labels []L, signals vec.Matrix[T], rule Rule, opts *Options) ([]L, *Codes[T], error) {
	needValid(signals)
	return classify(ctx, c, labels, &denseTable[T]{signals}, rule, opts)
}

// ClassifySparse is [Classify] for sparse signals, which it never makes dense as a whole.
func ClassifySparse[T vec.Float, L comparable](ctx context.Context, c *Coder[T], labels []L, signals vec.Sparse[T], rule Rule, opts *Options) ([]L, *Codes[T], error) {
	return classify(ctx, c, labels, &sparseTable[T]{signals}, rule, opts)
}

func classify[T vec.Float, L comparable](ctx context.Context, c *Coder[T], labels []L, signals table, rule Rule, opts *Options) ([]L, *Codes[T], error) {
	if len(labels) != c.dictionary.count {
		return nil, nil, fault.New(ErrShape, fmt.Sprintf("smo: there are %d labels for %d atoms", len(labels), c.dictionary.count))
	}
	if rule < NearestSubspace || rule > LargestSum {
		return nil, nil, fault.Parameter("smo", "the rule", int(rule), "NearestSubspace, LargestCoefficient or LargestSum")
	}
	class := make([]int, len(labels)) // named by its first atom
	firsts := make(map[L]int)
	for atom, label := range labels {
		if _, known := firsts[label]; !known {
			firsts[label] = atom
		}
		first, found := firsts[label]
		if !found { // a NaN equals no key, not even itself
			return nil, nil, fault.New(ErrNotFinite, fmt.Sprintf("smo: the label of atom %d is %v", atom, label))
		}
		class[atom] = first
	}
	rows, _ := signals.dims()
	predicted := make([]L, rows)
	review := func(w *worker, p *problem, terms []term) error {
		atom, err := w.decide(p, terms, class, rule)
		predicted[p.row] = labels[atom]
		return err
	}
	codes, err := c.encode(ctx, signals, opts, review)
	if err != nil {
		return nil, nil, err
	}
	return predicted, codes, nil
}

// decide returns an atom of the class that the rule chooses. It reorders terms.
func (w *worker) decide(p *problem, terms []term, class []int, rule Rule) (int, error) {
	if len(terms) == 0 {
		return p.nearest, nil
	}
	slices.SortStableFunc(terms, func(a, b term) int { return class[a.atom] - class[b.atom] })
	winner, best := terms[0].atom, math.Inf(-1)
	for len(terms) > 0 {
		count := 1
		for count < len(terms) && class[terms[count].atom] == class[terms[0].atom] {
			count++
		}
		score, err := w.score(p, terms[:count], rule)
		if err != nil {
			return 0, err
		}
		if score > best {
			winner, best = terms[0].atom, score
		}
		terms = terms[count:]
	}
	return winner, nil
}

// score rates the part of a code that belongs to one class.
func (w *worker) score(p *problem, part []term, rule Rule) (float64, error) {
	sum, largest := 0.0, math.Inf(-1)
	for _, t := range part {
		sum, largest = sum+t.value, max(largest, t.value)
	}
	switch rule {
	case LargestCoefficient:
		return largest, nil
	case LargestSum:
		return sum, nil
	}
	return w.explained(p, part)
}

// explained returns ‖b‖² − ‖b − xA‖² = −2gᵀx − xᵀHx for a part x of a code, up to
// a constant.
func (w *worker) explained(p *problem, part []term) (float64, error) {
	if w.job.linear() {
		return -w.residualEnergy(p, part), nil
	}
	w.listed = w.listed[:0]
	for _, t := range part {
		w.listed = append(w.listed, t.atom)
	}
	w.block = reshape(w.block, len(part), len(part))
	if err := w.entries(w.block, w.listed, w.listed); err != nil {
		return 0, err
	}
	var total float64
	for i, t := range part {
		slope := 2 * p.g[t.atom]
		for l, h := range w.block.Row(i) {
			slope += h * part[l].value
		}
		total -= t.value * slope
	}
	return total, nil
}
