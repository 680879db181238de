package bordering

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
)

// inverse is (H + ridge·I)⁻¹ on a support. An atom that comes or goes changes it by
// one outer product, which is added in the same pass as the next product with a vector.
// So it is held as m + gain·v·vᵀ. Both m and v are zero past the support.
type inverse struct {
	m       kernel.Block[float64] // its columns are padded to whole vectors
	v       []float64
	gain    float64
	product []float64 // the last that times returned
	largest int       // support since the last reset
}

// width rounds a support up to half a cache line.
func width(support int) int { return (support + 3) &^ 3 }

func (a *inverse) reset() {
	for i := range a.largest {
		row := a.m.Data[i*a.m.Stride:]
		for j := 0; j < a.largest; j += 4 {
			*(*[4]float64)(row[j:]) = [4]float64{}
		}
	}
	a.m.Rows, a.m.Cols, a.largest = 0, 0, 0
}

// times returns the product with x, which holds until the next call of any method.
func (a *inverse) times(fused kernel.Fused[float64], x []float64) []float64 {
	if len(x) > 0 {
		fused.UpdateProduct(a.product[:a.m.Cols], a.m, a.gain, a.v[:a.m.Cols], x)
	}
	a.gain = 0
	return a.product[:len(x)]
}

// border adds an atom. times must just have been given its entries h of H on the
// support, and pivot is its own entry less hᵀ·times(h).
func (a *inverse) border(pivot float64) {
	k := a.m.Rows
	if k == a.m.Stride {
		a.enlarge()
	}
	a.v, a.product = a.product, a.v
	if k == a.m.Cols {
		*(*[4]float64)(a.v[k:]) = [4]float64{}
	}
	a.v[k], a.gain = -1, 1/pivot
	a.m.Rows, a.m.Cols, a.largest = k+1, width(k+1), max(a.largest, k+1)
}

func (a *inverse) enlarge() {
	old, stride := *a, kernel.Padded[float64](a.m.Stride*3/2+1)
	a.m.Data, a.m.Stride = data.Aligned(nil, stride*stride), stride
	a.v, a.product = data.Aligned(nil, stride), data.Aligned(nil, stride)
	copy(a.product, old.product)
	for i := range old.m.Rows {
		copy(a.m.Row(i), old.m.Row(i))
	}
}

// remove takes out atom i, whose place goes to the last one. buffer has an entry for each.
func (a *inverse) remove(fused kernel.Fused[float64], i int, buffer []float64) {
	clear(buffer)
	buffer[i] = 1
	a.gain = -1 / a.times(fused, buffer)[i]
	a.v, a.product = a.product, a.v
	last := a.m.Rows - 1
	copy(a.m.Row(i), a.m.Row(last))
	clear(a.m.Row(last))
	for l := range last {
		row := a.m.Row(l)
		row[i] = row[last]
		row[last] = 0
	}
	a.v[i] = a.v[last]
	a.v[last] = 0
	a.m.Rows, a.m.Cols = last, width(last)
}
