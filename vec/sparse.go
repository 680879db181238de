package vec

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
)

// ErrMalformed is the kind of error that NewSparse returns, for errors.Is.
var ErrMalformed = errors.New("malformed sparse matrix")

// Sparse is a matrix in compressed rows: it stores some entries of each row, by
// ascending column, and the others are zero. Like a [Matrix] it is a view, whose
// copies share their memory. The zero Sparse has no rows and no columns.
type Sparse[T Float] struct {
	cols    int
	offsets []int // row i has the entries offsets[i] to offsets[i+1]−1
	indices []int32
	values  []T
}

// NewSparse returns the rows×cols matrix whose row i has values[e] in column
// indices[e], for e from offsets[i] to offsets[i+1]−1. These are SciPy's indptr,
// indices and data. Neither dimension may pass 2³¹−1.
//
// If each row's indices ascend, the matrix shares the three slices, of which only
// the values may change afterwards. Otherwise it is a sorted copy, in which
// repeated entries have been added up. The slices are never written to.
func NewSparse[T Float](rows, cols int, offsets []int, indices []int32, values []T) (Sparse[T], error) {
	if err := checkLayout(rows, cols, offsets, len(indices), len(values)); err != nil {
		return Sparse[T]{}, err
	}
	s := Sparse[T]{cols, offsets, indices, values}
	if s.inOrder() {
		return s, nil
	}
	for i := range rows {
		for _, j := range indices[offsets[i]:offsets[i+1]] {
			if j < 0 || int(j) >= cols {
				return Sparse[T]{}, malformed(fmt.Sprintf("row %d has an entry in column %d, but there are %d columns", i, j, cols))
			}
		}
	}
	return s.sorted(), nil
}

// inOrder reports whether each row's indices ascend and name columns. They ascend if every index
// that is not above the one before it starts a row. Those are counted, with no loop for each row,
// whose end would be mispredicted. As a uint32, a negative index is too large.
func (s Sparse[T]) inOrder() bool {
	falls := func(from, to int32) int { return int(uint64(int64(to)-int64(from)-1) >> 63) } // 1 if to ≤ from
	indices, count, greatest, previous := s.indices[:s.Stored()], 0, uint32(0), int32(-1)
	for _, j := range indices {
		count += falls(previous, j)
		greatest, previous = max(greatest, uint32(j)), j
	}
	for i, start := range s.offsets[1:] {
		if start > s.offsets[i] && start < len(indices) {
			count -= falls(indices[start-1], indices[start])
		}
	}
	return count == 0 && int64(greatest) < int64(s.cols)
}

func checkLayout(rows, cols int, offsets []int, indices, values int) error {
	switch {
	case min(rows, cols) < 0 || max(rows, cols) > math.MaxInt32:
		return malformed(fmt.Sprintf("the shape is %d×%d; each side must be from 0 to %d", rows, cols, math.MaxInt32))
	case len(offsets)-1 != rows:
		return malformed(fmt.Sprintf("there are %d offsets for %d rows; there must be one more than rows", len(offsets), rows))
	case indices != values:
		return malformed(fmt.Sprintf("there are %d indices for %d values", indices, values))
	case offsets[0] != 0:
		return malformed(fmt.Sprintf("the first offset is %d, not 0", offsets[0]))
	}
	for i, end := range offsets[1:] {
		if end < offsets[i] {
			return malformed(fmt.Sprintf("the offsets fall from %d to %d at row %d", offsets[i], end, i))
		}
		if end > values {
			return malformed(fmt.Sprintf("row %d ends at offset %d, but there are %d entries", i, end, values))
		}
	}
	return nil
}

func malformed(cause string) error {
	return fault.New(ErrMalformed, "vec: the sparse matrix is malformed: "+cause)
}

// sorted returns a copy of s with ascending indices. Entries of one place are
// added in the order in which they were stored.
func (s Sparse[T]) sorted() Sparse[T] {
	rows, _ := s.Dims()
	out := Sparse[T]{s.cols, make([]int, rows+1), make([]int32, 0, s.Stored()), make([]T, 0, s.Stored())}
	var order []int
	for i := range rows {
		order = order[:0]
		for e := s.offsets[i]; e < s.offsets[i+1]; e++ {
			order = append(order, e)
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(s.indices[a], s.indices[b]), a-b) })
		for k, e := range order {
			if k > 0 && s.indices[e] == s.indices[order[k-1]] {
				out.values[len(out.values)-1] += s.values[e]
				continue
			}
			out.indices = append(out.indices, s.indices[e])
			out.values = append(out.values, s.values[e])
		}
		out.offsets[i+1] = len(out.values)
	}
	return out
}

// Dims returns the numbers of rows and of columns.
func (s Sparse[T]) Dims() (rows, cols int) { return max(len(s.offsets)-1, 0), s.cols }

// Stored returns the number of stored entries, some of which may be zero.
func (s Sparse[T]) Stored() int {
	if len(s.offsets) == 0 {
		return 0
	}
	return s.offsets[len(s.offsets)-1] - s.offsets[0]
}

// Row returns the columns of the stored entries of row i, in ascending order,
// and their values. Both share the matrix's memory; only the values may be changed.
func (s Sparse[T]) Row(i int) (indices []int32, values []T) {
	if i < 0 || i >= len(s.offsets)-1 {
		panic("vec: row index out of range")
	}
	begin, end := s.offsets[i], s.offsets[i+1]
	return s.indices[begin:end:end], s.values[begin:end:end]
}

// Slice returns rows i to k−1, which share the matrix's memory.
func (s Sparse[T]) Slice(i, k int) Sparse[T] {
	if rows, _ := s.Dims(); i < 0 || k < i || k > rows {
		panic("vec: slice out of range")
	}
	if len(s.offsets) > 0 {
		s.offsets = s.offsets[i : k+1]
	}
	return s
}

// Dense returns a copy of the matrix with all its zeros.
func (s Sparse[T]) Dense() Matrix[T] {
	rows, cols := s.Dims()
	m := NewMatrix[T](rows, cols, nil)
	for i := range rows {
		indices, values := s.Row(i)
		row := m.Row(i)
		for e, j := range indices {
			row[j] = values[e]
		}
	}
	return m
}

// Transposed returns a copy of the matrix with rows for columns.
func (s Sparse[T]) Transposed() Sparse[T] {
	rows, cols := s.Dims()
	// A counting sort. next[j+1] is where the next entry of column j goes, so at
	// the end it is where column j+1 starts.
	next := make([]int, cols+2)
	for i := range rows {
		indices, _ := s.Row(i)
		for _, j := range indices {
			next[int(j)+2]++
		}
	}
	for j := range cols {
		next[j+2] += next[j+1]
	}
	t := Sparse[T]{rows, next[:cols+1], make([]int32, s.Stored()), make([]T, s.Stored())}
	for i := range rows {
		indices, values := s.Row(i)
		for e, j := range indices {
			to := next[j+1]
			t.indices[to], t.values[to] = int32(i), values[e]
			next[j+1]++
		}
	}
	return t
}
