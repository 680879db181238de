package smo

import (
	"math/bits"
)

// tableauAtoms is the most atoms for which every support has its own tableau.
const tableauAtoms = 8

// short holds a number for each of a few atoms.
type short [tableauAtoms]float64

// tableau is the principal pivot transform of H + ridge·I on a support S. Times
// g + λ·signs it gives the minimum x on S, and the gradient off it: its columns in S are
// −H_SS⁻¹ over −H_NS·H_SS⁻¹, and the others are those of the identity.
type tableau struct {
	columns [tableauAtoms]short
	safe    bool // every pivot was
}

// tableaux holds a worker's tableau for each support, whose bits are its atoms. Each is
// made when a problem of the call first needs it.
type tableaux struct {
	h     [tableauAtoms]short // H + ridge·I
	of    []tableau
	known [1 << tableauAtoms]bool
}

func (w *worker) tableau(support uint) *tableau {
	if !w.tableaux.known[support] {
		w.makeTableau(support)
	}
	return &w.tableaux.of[support]
}

func (w *worker) makeTableau(support uint) {
	j, all := w.job, &w.tableaux
	all.known[support] = true
	if support != 0 {
		last := bits.Len(support) - 1
		from := w.tableau(support &^ (1 << last))
		all.of[support].exchange(from, &all.h[last], last, j.norms)
		return
	}
	all.h, all.of = [tableauAtoms]short{}, resize(all.of, 1<<j.atoms)
	all.of[0] = tableau{safe: true}
	for i := range j.atoms {
		copy(all.h[i][:], j.gram.Row(i))
		all.h[i][i] += j.ridge
		all.of[0].columns[i][i] = 1
	}
}

// exchange sets t to the tableau of from's support and atom k, whose column of H is h. It
// is one step of Gauss-Jordan elimination.
func (t *tableau) exchange(from *tableau, h *short, k int, norms []float64) {
	var rates short // of x and of the gradient, as atom k gains one
	multiplyShort(&rates, &from.columns, h, len(norms))
	pivot, squares := rates[k], norms[k]*norms[k]
	for i, norm := range norms {
		if from.columns[i][i] < 0 { // it is in the support
			squares += (rates[i] * norm) * (rates[i] * norm)
		}
	}
	*t = *from
	t.safe = from.safe && pivot > quickPivot*squares
	for l := range norms {
		column := &t.columns[l]
		gain := -column[k] / pivot
		for i := range norms {
			column[i] += gain * rates[i]
		}
		column[k] = gain
	}
}

// multiplyShort sets y to the combination of the first n columns with the weights in x.
// It takes four rows at a time, whose sums stay in registers.
func multiplyShort(y *short, columns *[tableauAtoms]short, x *short, n int) {
	for i := 0; i < tableauAtoms && i < n; i += 4 {
		var a, b, c, d float64
		for l, weight := range x[:n] {
			part := (*[4]float64)(columns[l][i&4:])
			a, b, c, d = a+weight*part[0], b+weight*part[1], c+weight*part[2], d+weight*part[3]
		}
		part := (*[4]float64)(y[i&4:])
		part[0], part[1], part[2], part[3] = a, b, c, d
	}
}
