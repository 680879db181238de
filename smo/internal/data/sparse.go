package data

import (
	"slices"

	"github.com/thresh/thresh/vec"
)

// sparseRows is a table whose products can skip its zeros.
type sparseRows interface {
	Stored() int
	indices(i int) []int32
	// values appends the stored entries of row i to buffer[:0].
	values(buffer []float64, i int) []float64
	// copyRow writes those entries to the start of the two slices, and returns their number.
	copyRow(indices []int32, values []float64, i int) int
	dot(i int, x []float64) float64
	addTo(dst []float64, c float64, i int)
}

// Sparse returns the rows of m, which it shares.
func Sparse[T vec.Float](m vec.Sparse[T]) Vectors {
	t := &sparseTable[T]{m}
	rows, cols := m.Dims()
	return Vectors{table: t, sparse: t, Count: rows, Length: cols}
}

// IsSparse reports whether only the stored entries need be read.
func (v *Vectors) IsSparse() bool { return v.sparse != nil && v.Centre == nil && !v.Missing }

// Stored returns the number of entries in the table.
func (v *Vectors) Stored() float64 {
	if v.sparse == nil {
		return float64(v.Count) * float64(v.Length)
	}
	return float64(v.sparse.Stored())
}

// StoredIn returns that number for vector i.
func (v *Vectors) StoredIn(i int) int {
	if v.sparse == nil {
		return v.Length
	}
	return len(v.sparse.indices(i))
}

// SparseCopy returns a float64 copy of sparse vectors that have no Scalings. It shows visit the
// values of each, which it may change.
func (v *Vectors) SparseCopy(visit func(i int, values []float64)) Vectors {
	offsets, indices, values := Make[int](v.Count+1), Make[int32](v.sparse.Stored()), Make[float64](v.sparse.Stored())
	for i := range v.Count {
		offsets[i+1] = offsets[i] + v.sparse.copyRow(indices[offsets[i]:], values[offsets[i]:], i)
		visit(i, values[offsets[i]:offsets[i+1]])
	}
	own, _ := vec.NewSparse(v.Count, v.Length, offsets, indices, values) // they come from a valid one
	return Sparse(own)
}

// ScaleCopy scales what SparseCopy has returned, in place. It shows visit the values that have changed.
func (v *Vectors) ScaleCopy(scalings []Scaling, visit func(i int, values []float64)) {
	own := v.sparse.(*sparseTable[float64])
	for i, s := range scalings {
		if _, row := own.Row(i); s != Unscaled {
			Rescale(row, row, s.Factor, -s.Unit)
			visit(i, row)
		}
	}
}

// Dot returns the inner product of vector i with x. buffer is as long.
func (v *Vectors) Dot(buffer []float64, i int, x []float64) float64 {
	if s := v.scaling(i); v.IsSparse() && s.Unit == 0 {
		return s.Factor * v.sparse.dot(i, x)
	}
	return vec.Dot(v.Piece(buffer, i, 0), x)
}

// AddTo adds c times vector i to dst. buffer is as long.
func (v *Vectors) AddTo(buffer, dst []float64, c float64, i int) {
	if s := v.scaling(i); v.IsSparse() && s.Unit == 0 {
		v.sparse.addTo(dst, c*s.Factor, i)
		return
	}
	vec.Axpy(dst, c, v.Piece(buffer, i, 0), dst)
}

// skipsZeros reports whether a product takes the stored entries one by one. That is about 20
// times slower, for each, than a dense product.
func (v *Vectors) skipsZeros() bool {
	return v.IsSparse() && 20*v.Stored() < float64(v.Count)*float64(v.Length)
}

// multiplySparse spreads out each of some vectors, and multiplies sparse ones with it. Their
// products lie so far apart in dst.
func (m *Multiplier) multiplySparse(dst []float64, spread, sparse Selection, spreadStride, sparseStride int) {
	m.left, m.right = Reshape(m.left, 1, spread.Length), Reshape(m.right, 1, spread.Length)
	x, buffer := m.left.Row(0), m.right.Row(0)
	clear(x)
	for i := range spread.Count {
		spread.AddTo(buffer, x, 1, spread.At(i))
		spread.mask(x, 0)
		for j := range sparse.Count {
			dst[i*spreadStride+j*sparseStride] = sparse.Dot(buffer, sparse.At(j), x)
		}
		if !spread.IsSparse() {
			clear(x)
			continue
		}
		for _, column := range spread.sparse.indices(spread.At(i)) {
			x[column] = 0
		}
	}
}

type sparseTable[T vec.Float] struct{ vec.Sparse[T] }

func (t *sparseTable[T]) read(dst []float64, i, from int) {
	clear(dst)
	indices, values := t.Row(i)
	first, _ := slices.BinarySearch(indices, int32(from))
	for e := first; e < len(indices) && int(indices[e])-from < len(dst); e++ {
		dst[int(indices[e])-from] = float64(values[e])
	}
}

func (t *sparseTable[T]) indices(i int) []int32 {
	indices, _ := t.Row(i)
	return indices
}

func (t *sparseTable[T]) values(buffer []float64, i int) []float64 {
	_, values := t.Row(i)
	buffer = Resize(buffer, len(values))
	Convert(buffer, values)
	return buffer
}

func (t *sparseTable[T]) copyRow(indices []int32, values []float64, i int) int {
	columns, entries := t.Row(i)
	for e, j := range columns {
		indices[e], values[e] = j, float64(entries[e])
	}
	return len(columns)
}

func (t *sparseTable[T]) dot(i int, x []float64) float64 {
	indices, values := t.Row(i)
	values = values[:len(indices)]
	var even, odd float64 // so that an addition does not wait for the last
	for e := 1; e < len(indices); e += 2 {
		even += float64(values[e-1]) * x[indices[e-1]]
		odd += float64(values[e]) * x[indices[e]]
	}
	if last := len(indices) - 1; last%2 == 0 {
		even += float64(values[last]) * x[indices[last]]
	}
	return even + odd
}

func (t *sparseTable[T]) addTo(dst []float64, c float64, i int) {
	indices, values := t.Row(i)
	for e, j := range indices[:len(values)] {
		dst[j] += c * float64(values[e])
	}
}
