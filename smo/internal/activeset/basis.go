package activeset

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// basis is a set of conjugate directions that span the moves of x on its support:
// pᵢᵀHpⱼ is 1 if i = j and otherwise 0, where H includes the ridge. Until an atom
// leaves, they are the rows of the inverse of the Cholesky factor.
//
// A row holds the image Hp on the candidates, and then p on the support. So one
// linear combination of rows gives both a move and what it does to the gradient,
// and no triangular system is solved. Both parts are padded with zeros.
type basis struct {
	data    []float64
	stride  int
	images  int // the padded number of candidates
	support int // the entries of a direction
	count   int // of directions

	weights []float64 // one for each direction, set by the caller of addTo
	starts  []int     // of the rows in data
}

func (b *basis) reset() { b.images, b.support, b.count, b.stride = 0, 0, 0, 0 }

// row returns direction l with its image. Row count is free for a new one.
func (b *basis) row(l int) []float64 { return b.data[l*b.stride:][:b.images+data.Padded(b.support)] }

// blank returns the free row, whose direction is zero and whose image is unspecified.
func (b *basis) blank() []float64 {
	clear(b.data[b.count*b.stride:][b.images:b.stride])
	return b.row(b.count)
}

// reserve makes room for so many candidates and so large a support.
func (b *basis) reserve(candidates, support int) {
	images := max(b.images, data.Padded(candidates))
	if images == b.images && images+data.Padded(support) <= b.stride {
		return
	}
	room := data.Padded(support + support/2 + 1)
	stride := max(b.stride, kernel.Padded[float64](images+room))
	rows := stride - images + 1
	old := *b
	b.data, b.stride, b.images = data.Aligned(b.data, rows*stride), stride, images
	for l := b.count - 1; l >= 0; l-- { // from the last, as the rows may move up in place
		to, from := b.data[l*stride:][:stride], old.row(l)
		copy(to[images:], from[old.images:])
		copy(to, from[:old.images])
		clear(to[old.images:images])
		clear(to[images+b.support:])
	}
	b.weights, b.starts = data.Resize(b.weights, rows), data.Resize(b.starts, rows)
	for l := range b.starts {
		b.starts[l] = l * stride
	}
}

// addTo adds to row the combination of the rows with the weights.
func (b *basis) addTo(fused kernel.Fused[float64], row []float64) {
	fused.Combine(row, b.weights[:b.count], b.data, b.starts[:b.count])
}

// accept makes the free row, whose pᵀHp is curvature, a direction.
func (b *basis) accept(curvature float64) {
	row := b.row(b.count)
	vec.Scale(row, 1/math.Sqrt(curvature), row)
	b.count++
}

// setImages computes the images on new candidates, from H[support, candidates].
func (b *basis) setImages(h data.Matrix) {
	if b.count == 0 {
		return
	}
	rows := data.Matrix{Rows: b.count, Cols: b.stride, Stride: b.stride, Data: b.data}
	vec.Mul(rows.Slice(0, b.count, 0, h.Cols), rows.Slice(0, b.count, b.images, b.images+b.support), h)
	for l := range b.count {
		clear(b.row(l)[h.Cols:b.images])
	}
}

// remove takes entry i out of the support. A Householder reflection of the
// directions leaves only the last one with a part along it, and that one goes.
func (b *basis) remove(fused kernel.Fused[float64], i int) {
	if b.count > 0 {
		b.reflect(fused, b.images+i)
		b.count--
	}
	for l := range b.count {
		p := b.row(l)[b.images:][:b.support]
		copy(p[i:], p[i+1:])
		p[len(p)-1] = 0
	}
	b.support--
}

// reflect clears a column in all the rows but the last, which it spoils.
func (b *basis) reflect(fused kernel.Fused[float64], column int) {
	v, last := b.weights[:b.count], b.count-1
	for l := range v {
		v[l] = b.data[l*b.stride+column]
	}
	data.Rescale(v, v, 1, -data.Exponent(vec.MaxAbs(v)))
	norm := math.Copysign(math.Sqrt(vec.Dot(v, v)), v[last])
	if norm == 0 {
		return
	}
	v[last] += norm
	sum := b.blank()
	clear(sum)
	b.addTo(fused, sum)
	gain := -1 / (norm * v[last]) // −2/‖v‖²
	for l := range last {
		vec.Axpy(b.row(l), gain*v[l], sum, b.row(l))
	}
}
