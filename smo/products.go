package smo

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// selection is some vectors: those that index names or, if it is nil, count of
// them from first on.
type selection struct {
	*vectors
	first, count int
	index        []int
}

func (v *vectors) span(first, count int) selection { return selection{v, first, count, nil} }
func (v *vectors) only(index []int) selection      { return selection{v, 0, len(index), index} }

// at returns the row of the table that is vector i of the selection.
func (s selection) at(i int) int {
	if s.index != nil {
		return s.index[i]
	}
	return s.first + i
}

func (s selection) square(i int) float64 { return s.squares[s.at(i)-s.vectors.first] }

// stripRows is the most vectors that are gathered at once: whole register tiles.
const stripRows = 96

// strip returns how many of the vectors block can give at once.
func (s selection) strip() int {
	if s.index == nil && s.inPlace() {
		return max(1, s.count)
	}
	return stripRows
}

// block returns the pieces that start at entry from of the strip that starts at
// vector i. If they must be gathered, that is done in buffer.
func (s selection) block(buffer *matrix, i, from, length int) matrix {
	count := min(s.strip(), s.count-i)
	if s.index == nil && s.inPlace() {
		return s.double.Slice(s.first+i, s.first+i+count, from, from+length)
	}
	*buffer = reshape(*buffer, count, length)
	for l := range count {
		s.read(buffer.Row(l), s.at(i+l), from)
	}
	return *buffer
}

// multiplier holds the buffers for products of vectors.
type multiplier struct{ left, right matrix }

// multiply sets dst[i][j] to the inner product of vector i of rows with vector j
// of cols. The bits of a product depend on its two vectors alone.
func (m *multiplier) multiply(dst matrix, rows, cols selection) {
	for from := 0; from < rows.length; from += pieceLength {
		length := min(pieceLength, rows.length-from)
		for i := 0; i < rows.count; i += rows.strip() {
			left := rows.block(&m.left, i, from, length)
			for j := 0; j < cols.count; j += cols.strip() {
				right := cols.block(&m.right, j, from, length)
				if part := dst.Slice(i, i+left.Rows, j, j+right.Rows); from == 0 {
					vec.MulT(batchInvariant(part, left, right))
				} else {
					part, a, b := batchInvariant(part, left, right)
					vec.AddMulT(part, 1, a, b)
				}
			}
		}
	}
}

// batchInvariant returns operands for dst = a·bᵀ with which a row has the same bits
// alone as in a batch. vec sums a single row in another order, but not a single
// column, so such a product is transposed.
func batchInvariant[T vec.Float](dst, a, b vec.Matrix[T]) (_, _, _ vec.Matrix[T]) {
	if dst.Rows != 1 {
		return dst, a, b
	}
	return vec.NewMatrix(dst.Cols, 1, dst.Row(0)), b, a
}

// addCombinations adds to each row of dst factor times the combination of the vectors
// whose coefficients are in that row of coefficients.
func (m *multiplier) addCombinations(dst matrix, factor float64, coefficients matrix, s selection) {
	for from := 0; from < s.length; from += pieceLength {
		length := min(pieceLength, s.length-from)
		for i := 0; i < s.count; i += s.strip() {
			block := s.block(&m.right, i, from, length)
			vec.AddMul(dst.Slice(0, dst.Rows, from, from+length), factor, coefficients.Slice(0, dst.Rows, i, i+block.Rows), block)
		}
	}
}

// square fills v.squares with the bits that multiply gives, so that the distance
// between equal vectors is exactly zero.
func (m *multiplier) square(v *vectors) {
	const group = 8
	products := vec.NewMatrix[float64](group, group, nil)
	for i := 0; i < len(v.squares); i += group {
		part := v.span(v.first+i, min(group, len(v.squares)-i))
		m.multiply(products, part, part)
		for l := range part.count {
			v.squares[i+l] = products.Row(l)[l]
		}
	}
}

// resize returns a slice of n entries, on the memory of s if that is enough.
// Their values are unspecified.
func resize[E any](s []E, n int) []E {
	if cap(s) < n {
		return make([]E, n, n+n/4)
	}
	return s[:n]
}

// reshape is resize for a matrix. Its rows start on cache lines.
func reshape[T vec.Float](m vec.Matrix[T], rows, cols int) vec.Matrix[T] {
	stride := kernel.Padded[T](cols)
	return vec.Matrix[T]{Rows: rows, Cols: cols, Stride: stride, Data: kernel.Aligned(m.Data, rows*stride)}
}
