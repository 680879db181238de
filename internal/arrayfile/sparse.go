package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// sparseArrayOf returns an array of the given shape, which s is as a matrix.
func sparseArrayOf[T vec.Float](shape []int, s vec.Sparse[T]) *Array {
	a := &Array{Shape: shape, sparse: true}
	switch s := any(s).(type) {
	case vec.Sparse[float32]:
		a.single, a.sparse32 = true, s
	case vec.Sparse[float64]:
		a.sparse64 = s
	}
	return a
}

// IsSparse reports whether the array holds only some entries, the others being
// zero. Read returns such an array only under Options.KeepSparse.
func (a *Array) IsSparse() bool { return a.sparse }

// SparseMatrix returns a as a sparse matrix. It shares a's memory if a is sparse
// and holds the type T, and is a copy otherwise.
func SparseMatrix[T vec.Float](a *Array) vec.Sparse[T] {
	if a.single {
		return sparseAs[T](a, a.sparse32, a.f32)
	}
	return sparseAs[T](a, a.sparse64, a.f64)
}

func sparseAs[T, S vec.Float](a *Array, s vec.Sparse[S], dense []S) vec.Sparse[T] {
	if same, ok := any(s).(vec.Sparse[T]); ok && a.sparse {
		return same
	}
	rows, cols := a.Dims()
	stored := a.stored()
	c := compressor[T]{offsets: make([]int, 1, rows+1), indices: make([]int32, 0, stored), values: make([]T, 0, stored)}
	for i := range rows {
		if a.sparse {
			indices, values := s.Row(i)
			for e, j := range indices {
				c.add(int(j), T(values[e]))
			}
		} else {
			for j, v := range dense[i*cols:][:cols] {
				if v != 0 {
					c.add(j, T(v))
				}
			}
		}
		c.endRow()
	}
	return c.matrix(cols)
}

// stored returns the number of entries that a stores as a sparse matrix.
func (a *Array) stored() int {
	return a.sparse32.Stored() + a.sparse64.Stored() + nonZeros(a.f32) + nonZeros(a.f64)
}

func nonZeros[T vec.Float](x []T) (n int) {
	for _, v := range x {
		if v != 0 {
			n++
		}
	}
	return n
}

// A compressor makes a sparse matrix from entries that come row by row, and
// whose columns are known to be in range.
type compressor[T vec.Float] struct {
	offsets []int // starts with a 0
	indices []int32
	values  []T
}

func (c *compressor[T]) add(j int, v T) {
	c.indices = append(c.indices, int32(j))
	c.values = append(c.values, v)
}

func (c *compressor[T]) endRow() { c.offsets = append(c.offsets, len(c.values)) }

func (c *compressor[T]) matrix(cols int) vec.Sparse[T] {
	s, err := vec.NewSparse(len(c.offsets)-1, cols, c.offsets, c.indices, c.values)
	if err != nil {
		panic(err)
	}
	return s
}

// Dense returns a with all its zeros, or an error if they do not fit in memory.
// An array that is dense is returned as it is.
func (a *Array) Dense() (*Array, error) {
	if !a.sparse {
		return a, nil
	}
	n, err := entries(a.Shape)
	if err != nil {
		return nil, err
	}
	if err := memory.Check("as a dense matrix, the "+FormatShape(a.Shape)+" entries", n*float64(a.Type().Size())); err != nil {
		return nil, err
	}
	dense := *a
	dense.sparse, dense.sparse32, dense.sparse64 = false, vec.Sparse[float32]{}, vec.Sparse[float64]{}
	if a.single {
		dense.f32 = a.sparse32.Dense().Data
	} else {
		dense.f64 = a.sparse64.Dense().Data
	}
	return &dense, nil
}

// Widened returns a with zeros added up to cols columns, if it has fewer and its
// file does not state their number, as a libsvm file does not. Any other array is
// returned as it is.
func (a *Array) Widened(cols int) *Array {
	rows, width := a.Dims()
	if !a.openEnded || cols <= width || cols > math.MaxInt32 {
		return a
	}
	wide := *a
	wide.Shape = []int{rows, cols}
	if a.sparse {
		wide.sparse64 = selectSparse(a.sparse64, orAll(nil, rows), orAll(nil, cols))
		return &wide
	}
	wide.f64 = make([]float64, rows*cols)
	for i := range rows {
		copy(wide.f64[i*cols:], a.f64[i*width:][:width])
	}
	return &wide
}

// BaseInDoubt reports whether a is a libsvm file that is counted from 1 only because no index is 0.
func (a *Array) BaseInDoubt() bool { return a.baseInDoubt }

// Indices returns the names of the columns of a libsvm file that counts from 0, or else nil. A
// table under that header passes the base on to CountedLike.
func (a *Array) Indices() []string {
	if !a.openEnded || a.firstIndex != 0 {
		return nil
	}
	_, cols := a.Dims()
	names := make([]string, cols)
	for j := range names {
		names[j] = "index " + strconv.Itoa(j)
	}
	return names
}

// CountedLike returns a with its columns counted from 0, if its base is in doubt and the
// other counts from 0. Otherwise it returns a.
func (a *Array) CountedLike(other *Array) *Array {
	if !a.baseInDoubt || !(other.openEnded && other.firstIndex == 0 || len(other.Header) > 0 && other.Header[0] == "index 0") {
		return a
	}
	_, width := a.Dims()
	wide := a.Widened(width + 1)
	moved := *wide.Select(nil, append([]int{width}, orAll(nil, width)...))
	moved.openEnded, moved.firstIndex = true, 0
	return &moved
}

// selectSparse returns the listed rows and columns of s. A column may be listed
// twice, and one past the last is zero.
func selectSparse[T vec.Float](s vec.Sparse[T], rows, cols []int) vec.Sparse[T] {
	// The places in cols that list column j are first[j]−1, next[first[j]−1]−1,
	// and so on up to a −1.
	_, width := s.Dims()
	first, next := make([]int, width), make([]int, len(cols))
	for place, j := range slices.Backward(cols) {
		if j < width {
			next[place] = first[j]
			first[j] = place + 1
		}
	}
	c := compressor[T]{offsets: make([]int, 1, len(rows)+1)}
	for _, i := range rows {
		indices, values := s.Row(i)
		for e, j := range indices {
			for place := first[j] - 1; place >= 0; place = next[place] - 1 {
				c.add(place, values[e])
			}
		}
		c.endRow()
	}
	return c.matrix(len(cols))
}

// sparseAt returns entry (i, j) of s.
func sparseAt[T vec.Float](s vec.Sparse[T], i, j int) T {
	indices, values := s.Row(i)
	if e, found := slices.BinarySearch(indices, int32(j)); found {
		return values[e]
	}
	return 0
}

// firstNotFiniteStored returns the row and column of the first NaN or infinity
// in s, or a row of −1.
func firstNotFiniteStored[T vec.Float](s vec.Sparse[T], passNaN bool) (i, j int, v float64) {
	rows, _ := s.Dims()
	for i := range rows {
		indices, values := s.Row(i)
		if e, v := firstNotFinite(values, passNaN); e >= 0 {
			return i, int(indices[e]), v
		}
	}
	return -1, 0, 0
}

// rowsOf returns s as the writers take it, without the +0 that it may store.
func rowsOf[T vec.Float](s vec.Sparse[T]) Sparse[T] {
	var columns []int
	var nonZero []T
	rows, cols := s.Dims()
	return Sparse[T]{Rows: rows, Cols: cols, Row: func(i int) ([]int, []T) {
		columns, nonZero = columns[:0], nonZero[:0]
		indices, values := s.Row(i)
		for e, v := range values {
			if math.Float64bits(float64(v)) != 0 {
				columns, nonZero = append(columns, int(indices[e])), append(nonZero, v)
			}
		}
		return columns, nonZero
	}}
}

// isIndex reports whether x is a whole number in [0, n).
func isIndex(x float64, n int) bool { return x >= 0 && x < float64(n) && x == float64(int(x)) }

// dimensions converts the numbers that a file gives as a shape.
func dimensions(x []float64) ([]int, error) {
	shape := make([]int, len(x))
	for k, d := range x {
		if !isIndex(d, int(^uint(0)>>2)) {
			return nil, fmt.Errorf("the shape has the impossible length %.15g", d)
		}
		shape[k] = int(d)
	}
	return shape, nil
}
