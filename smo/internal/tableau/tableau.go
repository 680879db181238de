// Package tableau solves problems of a few atoms, as in the unmixing of an image's pixels.
// There the calls of kernels would cost more than their arithmetic, so it works in plain
// loops, from a table of the solution on each support.
package tableau

import (
	"math"
	"math/bits"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
)

// MostAtoms is the most atoms for which every support has its own tableau.
const MostAtoms = 8

// short holds a number for each of a few atoms.
type short [MostAtoms]float64

// tableau is the principal pivot transform of H + ridge·I on a support S. Times
// g + λ·signs it gives the minimum x on S, and the gradient off it: its columns in S are
// −H_SS⁻¹ over −H_NS·H_SS⁻¹, and the others are those of the identity.
type tableau struct {
	columns [MostAtoms]short
	safe    bool    // every pivot was
	ones    short   // its product with a vector of ones
	onesSum float64 // over S
}

// tableaux holds the tableau of each support, whose bits are its atoms. Each is made when a
// problem of the call first needs it.
type tableaux struct {
	m *qp.Model
	h [MostAtoms]short
	// shifted has the ridge. Under SumToOne all its entries have a constant added, which
	// changes no answer, and makes it definite on atoms that are only affinely independent.
	shifted [MostAtoms]short
	of      []tableau
	known   [1 << MostAtoms]bool
}

func (all *tableaux) tableau(support uint) *tableau {
	if !all.known[support] {
		all.make(support)
	}
	return &all.of[support]
}

func (all *tableaux) make(support uint) {
	m, n := all.m, all.m.H.Atoms
	all.known[support] = true
	if support != 0 {
		last := bits.Len(support) - 1
		from, t := all.tableau(support&^(1<<last)), &all.of[support]
		t.exchange(from, &all.shifted, last, n)
		multiplyShort(&t.ones, &t.columns, &short{1, 1, 1, 1, 1, 1, 1, 1}, n)
		t.onesSum = sumOver(t.ones[:n], support)
		return
	}
	all.h, all.shifted, all.of = [MostAtoms]short{}, [MostAtoms]short{}, data.Resize(all.of, 1<<n)
	all.of[0] = tableau{safe: true}
	for i := range n {
		copy(all.h[i][:], m.H.Gram.Row(i))
		all.shifted[i] = all.h[i]
		all.shifted[i][i] += m.Ridge
		if m.Opts.SumToOne {
			qp.Subtract(all.shifted[i][:n], -m.Shortest*m.Shortest)
		}
		all.of[0].columns[i][i] = 1
	}
}

func sumOver(y []float64, support uint) (sum float64) {
	for l, v := range y {
		sum += math.Float64frombits(math.Float64bits(v) & -uint64(support>>(l&7)&1))
	}
	return sum
}

// apply sets y to the product with a right side. Under SumToOne it adds the multiple of ones
// to that side with which y sums to total on the support.
func (all *tableaux) apply(y, right *short, support uint, total float64) {
	t, n := all.tableau(support), all.m.H.Atoms
	multiplyShort(y, &t.columns, right, n)
	if all.m.Opts.SumToOne {
		multiplier := (total - sumOver(y[:n], support)) / t.onesSum
		for l, one := range t.ones[:n] {
			y[l] += multiplier * one
		}
	}
}

// exchange sets t to the tableau of from's support and atom k, for the n atoms of h. It is one
// step of Gauss-Jordan elimination.
func (t *tableau) exchange(from *tableau, h *[MostAtoms]short, k, n int) {
	var rates short // of x and of the gradient, as atom k gains one
	multiplyShort(&rates, &from.columns, &h[k], n)
	pivot, squares := rates[k], h[k][k]
	for i := range n {
		if from.columns[i][i] < 0 { // it is in the support
			squares += rates[i] * h[i][i] * rates[i]
		}
	}
	*t = *from
	t.safe = from.safe && pivot > qp.SafePivot*squares
	for l := range n {
		column := &t.columns[l]
		gain := -column[k] / pivot
		for i := range n {
			column[i] += gain * rates[i]
		}
		column[k] = gain
	}
}

// multiplyShort sets y to the combination of the first n columns with the weights in x.
// It takes four rows at a time, whose sums stay in registers.
func multiplyShort(y *short, columns *[MostAtoms]short, x *short, n int) {
	for i := 0; i < MostAtoms && i < n; i += 4 {
		var a, b, c, d float64
		for l, weight := range x[:n] {
			part := (*[4]float64)(columns[l][i&4:])
			a, b, c, d = a+weight*part[0], b+weight*part[1], c+weight*part[2], d+weight*part[3]
		}
		part := (*[4]float64)(y[i&4:])
		part[0], part[1], part[2], part[3] = a, b, c, d
	}
}
