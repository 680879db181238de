package smo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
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
	return classify(ctx, c, labels, data.Dense(signals), rule, opts)
}

// ClassifySparse is [Classify] for sparse signals, which it never makes dense as a whole.
func ClassifySparse[T vec.Float, L comparable](ctx context.Context, c *Coder[T], labels []L, signals vec.Sparse[T], rule Rule, opts *Options) ([]L, *Codes[T], error) {
	return classify(ctx, c, labels, data.Sparse(signals), rule, opts)
}

func classify[T vec.Float, L comparable](ctx context.Context, c *Coder[T], labels []L, signals data.Vectors, rule Rule, opts *Options) (_ []L, _ *Codes[T], err error) {
	defer memory.Catch(&err)
	if len(labels) != c.dictionary.Count {
		return nil, nil, fault.New(ErrShape, fmt.Sprintf("smo: there are %d labels for %d atoms", len(labels), c.dictionary.Count))
	}
	if rule < NearestSubspace || rule > LargestSum {
		return nil, nil, fault.Parameter("smo", "the rule", int(rule), "NearestSubspace, LargestCoefficient or LargestSum")
	}
	class := data.Make[int](len(labels)) // named by its first atom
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
	predicted := data.Make[L](signals.Count)
	review := func(p *qp.Problem, terms []qp.Term) error {
		atom, err := decide(p, terms, class, rule)
		predicted[p.Row] = labels[atom]
		return err
	}
	codes, err := c.encode(ctx, signals, opts, review)
	if err != nil {
		return nil, nil, err
	}
	return predicted, codes, nil
}

// decide returns an atom of the class that the rule chooses. It reorders terms.
func decide(p *qp.Problem, terms []qp.Term, class []int, rule Rule) (int, error) {
	if len(terms) == 0 {
		return slices.Index(p.G, slices.Min(p.G)), nil
	}
	slices.SortStableFunc(terms, func(a, b qp.Term) int { return class[a.Atom] - class[b.Atom] })
	winner, best := terms[0].Atom, math.Inf(-1)
	for len(terms) > 0 {
		count := 1
		for count < len(terms) && class[terms[count].Atom] == class[terms[0].Atom] {
			count++
		}
		rating, err := score(p, terms[:count], rule)
		if err != nil {
			return 0, err
		}
		if rating > best {
			winner, best = terms[0].Atom, rating
		}
		terms = terms[count:]
	}
	return winner, nil
}

// score rates the part of a code that belongs to one class.
func score(p *qp.Problem, part []qp.Term, rule Rule) (float64, error) {
	sum, largest := 0.0, math.Inf(-1)
	for _, t := range part {
		sum, largest = sum+t.Value, max(largest, t.Value)
	}
	switch rule {
	case LargestCoefficient:
		return largest, nil
	case LargestSum:
		return sum, nil
	}
	return explained(p, part)
}

// explained returns ‖b‖² − ‖b − xA‖² = −2gᵀx − xᵀHx for a part x of a code, up to
// a constant.
func explained(p *qp.Problem, part []qp.Term) (float64, error) {
	if p.H.Linear() {
		return -p.ResidualEnergy(part), nil
	}
	atoms, block := data.Make[int](len(part)), data.Reshape(data.Matrix{}, len(part), len(part))
	for i, t := range part {
		atoms[i] = t.Atom
	}
	if err := p.Entries(block, atoms, atoms); err != nil {
		return 0, err
	}
	var total float64
	for i, t := range part {
		slope := 2 * p.G[t.Atom]
		for l, h := range block.Row(i) {
			slope += h * part[l].Value
		}
		total -= t.Value * slope
	}
	return total, nil
}
