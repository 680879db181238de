package nmf

import (
	"math"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// factors is X ≈ hᵀw, with the steps of A-HALS on it. A factor is updated as if
// the other's rows had unit length. That evens out the gradient steps, and makes
// a component's size its part in the fit, which is the measure that the
// projection should go by.
//
// Between iterations, hGram is that of h, and wGram and wx are those of w.
type factors[T vec.Float] struct {
	data *factor.Data[T]
	// The mean numbers of non-zero entries in the data, before it was condensed.
	// They set the work of an update, so that all forms of it take the same steps.
	perRow, perColumn int

	h, w         vec.Matrix[T] // the codes, transposed, and the components
	hGram, wGram vec.Matrix[T]
	wx           vec.Matrix[T] // w·Xᵀ
	// After the update of the codes, the estimate is hᵀ·diag(wScale)·w. The update
	// of w applies wScale as it goes, which saves passes over w.
	wScale []T

	onCodes fastGradient[T] // under NeNMF
}

// measureComponents sets wGram and wx.
func (f *factors[T]) measureComponents() {
	vec.Gram(f.wGram, f.w)
	f.data.Correlate(f.wx, f.w)
}

// measureEstimate is measureComponents where hᵀw is the estimate, which then fills the holes.
func (f *factors[T]) measureEstimate() {
	f.data.FillHoles(f.h, f.w)
	f.measureComponents()
}

// poseCodes sets wx, wGram and h to what they would be if the rows of w had unit
// length.
func (f *factors[T]) poseCodes() {
	for k := range f.w.Rows {
		length := T(math.Sqrt(float64(f.wGram.Row(k)[k])))
		f.wScale[k] = inverse(length)
		f.scaleCodes(k, length)
	}
	scaleRows(f.wx, f.wScale)
	for k := range f.wGram.Rows {
		for l, g := range f.wGram.Row(k) {
			f.wGram.Row(k)[l] = g * f.wScale[k] * f.wScale[l]
		}
	}
}

// normalizeCodes gives the rows of h unit length, and sets hGram.
func (f *factors[T]) normalizeCodes() {
	for k := range f.h.Rows {
		length := T(factor.Norm(f.h.Row(k)))
		f.wScale[k] *= length
		f.scaleCodes(k, inverse(length))
	}
	vec.Gram(f.hGram, f.h)
}

// scaleCodes multiplies row k of h, and of the iterate before it if one is kept.
func (f *factors[T]) scaleCodes(k int, by T) {
	vec.Scale(f.h.Row(k), by, f.h.Row(k))
	if before := f.onCodes.previous; before.Data != nil {
		vec.Scale(before.Row(k), by, before.Row(k))
	}
}

// inverse returns 1/length, or 0 for a vector whose squares are lost.
func inverse[T vec.Float](length T) T {
	if float64(length)*float64(length) < kernel.LeastNormal[T]() {
		return 0
	}
	return 1 / length
}

func scaleRows[T vec.Float](m vec.Matrix[T], scale []T) {
	for k := range m.Rows {
		vec.Scale(m.Row(k), scale[k], m.Row(k))
	}
}

func (f *factors[T]) halsOnCodes() {
	f.poseCodes()
	f.hals(f.h, f.wx, f.wGram, f.perRow)
	f.normalizeCodes()
}

// halsOnComponents updates each strip of w while its part of h·X is in the cache.
func (f *factors[T]) halsOnComponents() {
	f.data.GatherStrips(f.h, func(j int, hx vec.Matrix[T]) {
		w := factor.Columns(f.w, j, hx.Cols)
		scaleRows(w, f.wScale)
		f.hals(w, hx, f.hGram, f.perColumn)
	})
	f.measureEstimate()
}

// hals is A-HALS on x, which is all or part of a factor. Its sweeps past the first
// may cost about half of a product. See productCost for entries.
func (f *factors[T]) hals(x, target, gram vec.Matrix[T], entries int) {
	const (
		mostSweeps = 50
		slowdown   = 0.1 // the δ of A-HALS; see factor.Descent
	)
	cost := f.productCost(entries)
	sweeps := min(1+min(cost, 1)+cost/2, mostSweeps)
	factor.Descent[T]{Target: target, Gram: gram, NonNegative: true, Sweeps: sweeps, Slowdown: slowdown}.Run(x)
}

// productCost returns how many sweeps over a factor take as many multiplications
// as one product with the data, which has so many entries for each of its columns.
func (f *factors[T]) productCost(entries int) int { return entries / f.w.Rows }
