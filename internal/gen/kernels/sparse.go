package kernels

import (
	"fmt"

	"github.com/thresh/thresh/internal/gen/simd"
)

// Both kernels walk the rows of a sparse matrix, whose row i has the entries
// begin[i] to end[i]−1. Row i goes with row i of the dense matrix byRow, and an
// entry in column j with row j of byIndex. They use n columns of those, at most
// sparseVectors vectors. At an index that is not below limit they stop, and
// return 0.
const sparseParams = "byRow, byIndex, values *T, indices *int32, begin, end *int, rows, rowStride, indexStride, limit, n int, alpha T"

var sparse = []simd.Kernel{
	{Name: "gather", Params: sparseParams, Results: "ok int", Body: func(k *simd.Builder) { sparseProduct(k, gatherRow) }},
	{Name: "scatter", Params: sparseParams, Results: "ok int", Body: func(k *simd.Builder) { sparseProduct(k, scatterRow) }},
}

const sparseVectors = 8

// eachEntry runs visit for each entry of a sparse row, with its value in every
// lane and the address of its row of byIndex.
type eachEntry func(visit func(value simd.Vec, indexed simd.Int))

// gatherRow adds alpha·Σ value·indexed to row.
func gatherRow(k *simd.Builder, s strip, row simd.Int, alpha simd.Vec, each eachEntry) {
	sums := k.Several(s.vectors, 0)
	each(func(value simd.Vec, indexed simd.Int) {
		for i, sum := range sums {
			k.AddProduct(sum, value, s.load(indexed, i))
		}
	})
	s.addTo(row, alpha, sums)
}

// scatterRow adds value·alpha·row to each indexed row.
func scatterRow(k *simd.Builder, s strip, row simd.Int, alpha simd.Vec, each eachEntry) {
	scaled := make([]simd.Vec, s.vectors)
	for i := range scaled {
		scaled[i] = k.Mul(alpha, s.load(row, i))
	}
	each(func(value simd.Vec, indexed simd.Int) { s.addTo(indexed, value, scaled) })
}

// sparseProduct has a loop for each number of vectors in a dense row, so that
// the row stays in registers.
func sparseProduct(k *simd.Builder, body func(*simd.Builder, strip, simd.Int, simd.Vec, eachEntry)) {
	done, outside, end := k.Label("done"), k.Label("outside"), k.Label("end")
	for vectors := sparseVectors; vectors >= 1; vectors-- {
		narrower := k.Label(fmt.Sprint("under", vectors, "_"))
		k.JumpIf(k.Arg("n"), simd.Less, max(k.Lanes, (vectors-1)*k.Lanes+1), narrower)
		last := k.Stride("n")
		k.Advance(-k.Bytes, last)
		sparseRows(k, strip{k: k, vectors: vectors, last: last}, outside, body)
		k.Jump(done)
		k.Here(narrower)
	}
	sparseRows(k, strip{k: k, vectors: 1, part: k.FirstLanes(k.Arg("n"))}, outside, body)
	k.Here(done)
	k.ReturnInt("ok", k.Number(1))
	k.Jump(end)
	k.Here(outside)
	k.ReturnInt("ok", k.Number(0))
	k.Here(end)
}

func sparseRows(k *simd.Builder, s strip, outside string, body func(*simd.Builder, strip, simd.Int, simd.Vec, eachEntry)) {
	row, byIndex, stride, limit, alpha := k.Arg("byRow"), k.Arg("byIndex"), k.Stride("indexStride"), k.Arg("limit"), k.Scalar("alpha")
	offset := k.Number(0) // of this row in begin and end
	each := func(visit func(value simd.Vec, indexed simd.Int)) {
		empty := k.Label("empty")
		value := k.LoadInt(simd.Addr{Base: k.Arg("begin"), Index: offset})
		stop := k.Scale(k.LoadInt(simd.Addr{Base: k.Arg("end"), Index: offset}), 4)
		index, indices := k.Scale(k.CopyInt(value), 4), k.Arg("indices")
		k.AddInt(index, indices)
		k.AddInt(stop, indices)
		k.AddInt(k.InBytes(value), k.Arg("values"))
		k.JumpUnlessLess(index, stop, empty)
		k.Until(index, stop, func() {
			indexed := k.LoadIndex(simd.At(index))
			k.JumpUnlessLess(indexed, limit, outside)
			k.MulInt(indexed, stride)
			k.AddInt(indexed, byIndex)
			visit(k.Broadcast(simd.At(value)), indexed)
			k.Advance(k.Size, value)
			k.Advance(4, index)
		})
		k.Here(empty)
	}
	k.Repeat(k.Arg("rows"), 1, nil, func() {
		body(k, s, row, alpha, each)
		k.AddInt(row, k.Stride("rowStride"))
		k.Advance(8, offset)
	})
}

// strip is the columns of a dense row as vectors. The last vector ends with the
// row, and may overlap the one before it: that spares a masked store, which is
// slow on some CPUs. Only a row shorter than a vector is masked.
type strip struct {
	k       *simd.Builder
	vectors int
	last    simd.Int // where the last vector starts, in bytes
	part    simd.Part
}

func (s strip) at(row simd.Int, i int) simd.Addr {
	if i == s.vectors-1 {
		return simd.Addr{Base: row, Index: s.last}
	}
	return simd.Addr{Base: row, Offset: i * s.k.Bytes}
}

func (s strip) load(row simd.Int, i int) simd.Vec { return s.k.LoadPart(s.at(row, i), s.part) }

// addTo adds c·x to a row. The last vector is read before its neighbour is
// written, so what they share gets the same sum twice.
func (s strip) addTo(row simd.Int, c simd.Vec, x []simd.Vec) {
	sum := func(i int) simd.Vec { return s.k.MulAdd(c, x[i], s.load(row, i)) }
	last := sum(s.vectors - 1)
	for i := range s.vectors - 1 {
		s.k.Store(s.at(row, i), sum(i))
	}
	s.k.StorePart(s.at(row, s.vectors-1), last, s.part)
}
