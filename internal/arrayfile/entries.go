package arrayfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// checkSparse reports a sparse matrix that cannot be worked on, or for each of
// whose stored entries so many more bytes cannot be had.
func checkSparse(rows, cols int, stored float64, entryBytes int) error {
	// A row or a column has an offset in the matrix or its transpose, and a number in any result.
	const lineBytes = 16
	shape := FormatShape([]int{rows, cols})
	if min(rows, cols) < 0 {
		return fmt.Errorf("the shape %s is impossible", shape)
	}
	if max(rows, cols) > math.MaxInt32 {
		return fmt.Errorf("the shape is %s, but a sparse matrix has at most %d rows or columns", shape, math.MaxInt32)
	}
	return memory.Check(fmt.Sprintf("the sparse %s matrix", shape), float64(entryBytes)*stored+lineBytes*(float64(rows)+float64(cols)))
}

// triplets are the entries of a sparse matrix, in any order. Those of one place
// add up.
type triplets[T vec.Float] struct {
	rows, cols  int
	row, column []int32
	values      []T
}

// newTriplets makes room for so many entries.
func newTriplets[T vec.Float](rows, cols int, stored float64) (*triplets[T], error) {
	// While entries are sorted into rows, each has its two indices and its value,
	// and one index and the value again.
	if err := checkSparse(rows, cols, stored, 3*4+2*dtype.Of[T]().Size()); err != nil {
		return nil, err
	}
	n := int(stored)
	return &triplets[T]{rows, cols, make([]int32, 0, n), make([]int32, 0, n), make([]T, 0, n)}, nil
}

// add takes indices from 0, as floats because that is how files' integers are read.
func (t *triplets[T]) add(i, j float64, v T) error {
	if !isIndex(i, t.rows) || !isIndex(j, t.cols) {
		return errOutside(i, j, t.rows, t.cols)
	}
	t.row = append(t.row, int32(i))
	t.column = append(t.column, int32(j))
	t.values = append(t.values, v)
	return nil
}

func errOutside(i, j float64, rows, cols int) error {
	return fmt.Errorf("row %.15g, column %.15g is outside the %d×%d matrix", i+1, j+1, rows, cols)
}

// transpose exchanges rows and columns.
func (t *triplets[T]) transpose() { *t = triplets[T]{t.cols, t.rows, t.column, t.row, t.values} }

// array sorts the entries into rows, and keeps their order within each.
func (t *triplets[T]) array(shape []int) (*Array, error) {
	offsets := make([]int, t.rows+1)
	for e, i := range t.row {
		if j := t.column[e]; i < 0 || int(i) >= t.rows || j < 0 || int(j) >= t.cols {
			return nil, errOutside(float64(i), float64(j), t.rows, t.cols)
		}
		offsets[i+1]++
	}
	for i := range t.rows {
		offsets[i+1] += offsets[i]
	}
	indices, values := t.column, t.values
	if !slices.IsSorted(t.row) {
		indices, values = make([]int32, len(values)), make([]T, len(values))
		next := slices.Clone(offsets)
		for e, i := range t.row {
			indices[next[i]], values[next[i]] = t.column[e], t.values[e]
			next[i]++
		}
	}
	s, err := vec.NewSparse(t.rows, t.cols, offsets, indices, values)
	return sparseArrayOf(shape, s), err
}

// compressed is a sparse matrix as files store it by rows or by columns: those of
// line k are the entries starts[k] to starts[k+1]−1.
type compressed[T vec.Float] struct {
	byColumns bool
	starts    []float64
	indices   []int32
	values    []T
}

// offsets returns the starts of so many lines, once they are checked.
func (c compressed[T]) offsets(lines, stored int) ([]int, error) {
	if len(c.starts) != lines+1 {
		return nil, fmt.Errorf("the sparse matrix is damaged: it has %d offsets for %d rows or columns", len(c.starts), lines)
	}
	offsets := make([]int, len(c.starts))
	for k, start := range c.starts {
		if !isIndex(start, stored+1) || k == 0 && start != 0 || k > 0 && start < c.starts[k-1] {
			return nil, fmt.Errorf("the sparse matrix is damaged: offset %d is out of order, or beyond its %d entries", k+1, stored)
		}
		offsets[k] = int(start)
	}
	return offsets, nil
}

func (c compressed[T]) array(shape []int) (*Array, error) {
	rows, cols := (&Array{Shape: shape}).Dims()
	lines, length := rows, cols
	if c.byColumns {
		lines, length = cols, rows
	}
	stored := min(len(c.indices), len(c.values))
	// The entries are held already, and are copied to be sorted or transposed.
	if err := checkSparse(rows, cols, float64(stored), 4+dtype.Of[T]().Size()); err != nil {
		return nil, err
	}
	offsets, err := c.offsets(lines, stored)
	if err != nil {
		return nil, err
	}
	for k := range lines {
		for _, index := range c.indices[offsets[k]:offsets[k+1]] {
			if index >= 0 && int(index) < length {
				continue
			}
			if c.byColumns {
				return nil, errOutside(float64(index), float64(k), rows, cols)
			}
			return nil, errOutside(float64(k), float64(index), rows, cols)
		}
	}
	s, err := vec.NewSparse(lines, length, offsets, c.indices[:stored], c.values[:stored])
	if c.byColumns {
		s = s.Transposed()
	}
	return sparseArrayOf(shape, s), err
}

// readIndices reads a list of whole numbers that fit in 32 bits, a few at a time.
func readIndices(s *source, l layout) ([]int32, error) {
	const what, step = "a list of indices", 1 << 13
	n, err := entries(l.shape)
	if err != nil {
		return nil, err
	}
	if err := s.claim(what, n*float64(l.kind.Size())); err != nil {
		return nil, err
	}
	if err := memory.Check(what, 4*n); err != nil {
		return nil, err
	}
	indices, numbers := make([]int32, 0, int(n)), make([]float64, min(int(n), step))
	for len(indices) < int(n) {
		numbers = numbers[:min(int(n)-len(indices), step)]
		if err := dtype.Read(numbers, s, l.kind, l.bigEndian); err != nil {
			return nil, err
		}
		for _, x := range numbers {
			if !(math.Abs(x) < math.MaxInt32) || x != float64(int32(x)) {
				return nil, fmt.Errorf("the index %.15g is outside the matrix", x)
			}
			indices = append(indices, int32(x))
		}
	}
	return indices, nil
}
