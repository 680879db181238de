package dictionary

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// renewalPeriod returns the number of signals in which an atom can show its use.
func (l *learner) renewalPeriod() int64 {
	return int64(max(4*l.batch.Rows, 8*l.atoms.Rows))
}

// worstResiduals returns those of the signals that are fitted worst, the longest first, and at
// most one for each atom.
func (l *learner) worstResiduals(batch matrix, codes *smo.Codes[float64]) matrix {
	worst := make([]int, batch.Rows)
	for i := range worst {
		worst[i] = i
	}
	slices.SortStableFunc(worst, func(a, b int) int { return cmp.Compare(codes.Residual(b), codes.Residual(a)) })
	residuals := vec.NewMatrix[float64](min(len(worst), l.atoms.Rows), batch.Cols, nil)
	for k, i := range worst[:residuals.Rows] {
		copy(residuals.Row(k), batch.Row(i))
		index, value := codes.Row(i)
		for m, atom := range index {
			vec.Axpy(residuals.Row(k), -value[m], l.atoms.Row(atom), residuals.Row(k))
		}
	}
	return residuals
}

// renew gives the places of idle atoms to residuals, and clears their sums.
func (l *learner) renew(residuals matrix) {
	if residuals.Rows == 0 {
		return
	}
	for k, j := range l.idleAtoms() {
		if k == 0 {
			l.findCommonDirection(residuals)
		}
		if k == residuals.Rows || !l.toUnitLength(residuals.Row(k)) {
			return
		}
		copy(l.atoms.Row(j), residuals.Row(k))
		clear(l.b.Row(j))
		clear(l.a.Row(j))
		for i := range l.a.Rows {
			l.a.Row(i)[j] = 0
		}
	}
}

// findCommonDirection replaces the first residual by the principal direction of all, which is
// that of a missing atom if there is one. It is the power method.
func (l *learner) findCommonDirection(residuals matrix) {
	v := residuals.Slice(0, 1, 0, residuals.Cols)
	direction, products := v.Clone(), vec.NewMatrix[float64](1, residuals.Rows, nil)
	for range 10 {
		if !l.toUnitLength(direction.Data) {
			return
		}
		vec.MulT(products, direction, residuals)
		vec.Mul(direction, products, residuals)
	}
	copy(v.Row(0), direction.Data)
}

// idleAtoms returns those that are all but unused, and of two that are nearly the same the less used.
// In a local minimum one atom stands for two, and another has little to do. So when exploring,
// that one is idle too.
func (l *learner) idleAtoms() (idle []int) {
	const unused, underused = 0.05, 0.7 // shares of the median of Σxⱼ²
	const repeated = 0.99               // a cosine
	n := l.atoms.Rows
	use, cosines := make([]float64, n), vec.NewMatrix[float64](n, n, nil)
	for j := range use {
		use[j] = l.a.Row(j)[j]
	}
	median := slices.Sorted(slices.Values(use))[n/2]
	vec.Gram(cosines, l.atoms)
	for j := range n {
		replace := use[j] <= unused*median
		for k, cosine := range cosines.Row(j) {
			same := cosine > repeated || -cosine > repeated && !l.opts.NonNegative
			replace = replace || same && (use[k] > use[j] || use[k] == use[j] && k < j)
		}
		if replace {
			idle = append(idle, j)
		}
	}
	if least := slices.Min(use); l.exploring && idle == nil && least < underused*median {
		return []int{slices.Index(use, least)}
	}
	return idle
}
