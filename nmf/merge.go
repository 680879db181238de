package nmf

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// pair is the sum hₐᵀwₐ + h_bᵀw_b of two components, as their Gram matrices see it.
type pair struct{ haa, hab, hbb, waa, wab, wbb float64 }

func (f *factors[T]) pair(a, b int) pair {
	h := func(k, l int) float64 { return float64(f.hGram.Row(k)[l]) }
	w := func(k, l int) float64 { return float64(f.wGram.Row(k)[l]) }
	return pair{h(a, a), h(a, b), h(b, b), w(a, a), w(a, b), w(b, b)}
}

// squares returns the squares of the pair's two singular values. They are the
// eigenvalues of the product of its Gram matrices.
func (p pair) squares() (greater, lesser float64) {
	trace := p.haa*p.waa + 2*p.hab*p.wab + p.hbb*p.wbb
	determinant := max(p.haa*p.hbb-p.hab*p.hab, 0) * max(p.waa*p.wbb-p.wab*p.wab, 0)
	greater = (trace + math.Sqrt(max(trace*trace-4*determinant, 0))) / 2
	if greater == 0 {
		return 0, 0
	}
	return greater, determinant / greater
}

// cost is the squared error of taking the pair as one component, times the squared
// sine between wₐ and w_b. Where those are alike, other components are usually alike
// too, and take over much of that error; for one that stands apart, none can.
func (p pair) cost() float64 {
	_, loss := p.squares()
	if loss == 0 {
		return 0
	}
	return loss * (1 - p.wab/p.waa*p.wab/p.wbb)
}

// nearest returns the one component that is nearest to the pair, as the
// coefficients of its codes on hₐ and h_b, and of itself on wₐ and w_b. None is
// negative.
func (p pair) nearest() (onH, onW [2]float64) {
	// onW is the leading eigenvector of the product, whose entries are m.
	m := [2][2]float64{
		{p.haa*p.waa + p.hab*p.wab, p.haa*p.wab + p.hab*p.wbb},
		{p.hab*p.waa + p.hbb*p.wab, p.hab*p.wab + p.hbb*p.wbb},
	}
	greater, _ := p.squares()
	onW = [2]float64{m[0][1], max(greater-m[0][0], 0)}
	if m[0][0] >= m[1][1] {
		onW = [2]float64{max(greater-m[1][1], 0), m[1][0]}
	}
	if onW == [2]float64{} { // the two are orthogonal and equally large
		onW[0] = 1
	}
	top := max(onW[0], onW[1])
	onW = [2]float64{onW[0] / top, onW[1] / top}
	withA, withB := onW[0]*p.waa+onW[1]*p.wab, onW[0]*p.wab+onW[1]*p.wbb
	squares := onW[0]*withA + onW[1]*withB
	if squares == 0 {
		return onH, onW
	}
	return [2]float64{withA / squares, withB / squares}, onW
}

// mergeCheapest replaces the two components that are most nearly one by that one.
func (f *factors[T]) mergeCheapest() {
	a, b, least := 0, 1, math.Inf(1)
	for l := range f.w.Rows {
		for k := range l {
			if cost := f.pair(k, l).cost(); cost < least {
				a, b, least = k, l, cost
			}
		}
	}
	onH, onW := f.pair(a, b).nearest()
	merge(f.h, f.hGram, a, b, onH)
	merge(f.w, f.wGram, a, b, onW)
	mergeRows(f.wx, a, b, onW)
	f.truncate(f.w.Rows - 1)
}

// mergeRows puts a combination of rows a and b in row a, and the last row in row b.
func mergeRows[T vec.Float](m vec.Matrix[T], a, b int, by [2]float64) {
	vec.Scale(m.Row(a), T(by[0]), m.Row(a))
	vec.Axpy(m.Row(a), T(by[1]), m.Row(b), m.Row(a))
	copy(m.Row(b), m.Row(m.Rows-1))
}

// merge is mergeRows on m, and keeps gram that of its rows.
func merge[T vec.Float](m, gram vec.Matrix[T], a, b int, by [2]float64) {
	mergeRows(m, a, b, by)
	mergeRows(gram, a, b, by)
	last := m.Rows - 1
	for k := range last {
		row := gram.Row(k)
		row[a] = T(by[0])*row[a] + T(by[1])*row[b]
		row[b] = row[last]
	}
}

// truncate keeps the first rank components.
func (f *factors[T]) truncate(rank int) {
	first := func(m vec.Matrix[T]) vec.Matrix[T] { return m.Slice(0, rank, 0, m.Cols) }
	f.h, f.wx, f.w, f.wScale = first(f.h), first(f.wx), first(f.w), f.wScale[:rank]
	f.hGram, f.wGram = f.hGram.Slice(0, rank, 0, rank), f.wGram.Slice(0, rank, 0, rank)
}
