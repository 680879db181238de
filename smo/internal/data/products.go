package data

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// Selection is some vectors: those that index names or, if it is nil, count of
// them from first on.
type Selection struct {
	*Vectors
	first, Count int
	index        []int
	Observed     []float64 // if not nil, 1 for each entry that counts and 0 for the others; only in the rows of Multiply
}

func (v *Vectors) Span(first, count int) Selection { return Selection{v, first, count, nil, nil} }
func (v *Vectors) Only(index []int) Selection      { return Selection{v, 0, len(index), index, nil} }

// At returns the row of the table that is vector i of the selection.
func (s Selection) At(i int) int {
	if s.index != nil {
		return s.index[i]
	}
	return s.first + i
}

func (s Selection) Square(i int) float64 { return s.Squares[s.At(i)-s.Vectors.First] }

// StripRows is the most vectors that are gathered at once: whole register tiles.
const StripRows = 96

// strip returns how many of the vectors block can give at once.
func (s Selection) strip() int {
	if s.index == nil && s.Observed == nil && s.InPlace() {
		return max(1, s.Count)
	}
	return StripRows
}

// block returns the pieces that start at entry from of the strip that starts at
// vector i. If they must be gathered, that is done in buffer.
func (s Selection) block(buffer *Matrix, i, from, length int) Matrix {
	count := min(s.strip(), s.Count-i)
	if s.index == nil && s.Observed == nil && s.InPlace() {
		return s.Double.Slice(s.first+i, s.first+i+count, from, from+length)
	}
	*buffer = Reshape(*buffer, count, length)
	for l := range count {
		s.Read(buffer.Row(l), s.At(i+l), from)
		s.mask(buffer.Row(l), from)
	}
	return *buffer
}

func (s Selection) mask(piece []float64, from int) {
	if s.Observed != nil {
		active.Fused[float64]().Multiply(piece, piece, s.Observed[from:][:len(piece)])
	}
}

// Multiplier holds the buffers for products of vectors.
type Multiplier struct{ left, right Matrix }

// Multiply sets dst[i][j] to the inner product of vector i of rows with vector j
// of cols. The bits of a product depend on its two vectors alone.
func (m *Multiplier) Multiply(dst Matrix, rows, cols Selection) {
	switch {
	case cols.skipsZeros():
		m.multiplySparse(dst.Data, rows, cols, dst.Stride, 1)
		return
	case rows.skipsZeros() && rows.Observed == nil:
		m.multiplySparse(dst.Data, cols, rows, 1, dst.Stride)
		return
	}
	for from := 0; from < rows.Length; from += PieceLength {
		length := min(PieceLength, rows.Length-from)
		for i := 0; i < rows.Count; i += rows.strip() {
			left := rows.block(&m.left, i, from, length)
			for j := 0; j < cols.Count; j += cols.strip() {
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

// AddCombinations adds to each row of dst factor times the combination of the vectors
// whose coefficients are in that row of coefficients.
func (m *Multiplier) AddCombinations(dst Matrix, factor float64, coefficients Matrix, s Selection) {
	for from := 0; from < s.Length; from += PieceLength {
		length := min(PieceLength, s.Length-from)
		for i := 0; i < s.Count; i += s.strip() {
			block := s.block(&m.right, i, from, length)
			vec.AddMul(dst.Slice(0, dst.Rows, from, from+length), factor, coefficients.Slice(0, dst.Rows, i, i+block.Rows), block)
		}
	}
}

// Square fills v.Squares with the bits that Multiply gives, so that the distance
// between equal vectors is exactly zero.
func (m *Multiplier) Square(v *Vectors) {
	const group = 8
	products := vec.NewMatrix[float64](group, group, nil)
	for i := 0; i < len(v.Squares); i += group {
		part := v.Span(v.First+i, min(group, len(v.Squares)-i))
		m.Multiply(products, part, part)
		for l := range part.Count {
			v.Squares[i+l] = products.Row(l)[l]
		}
	}
}

// AddOuterProducts adds sign·AᵀA, over some atoms, to the lower triangle of k, at least.
func (m *Multiplier) AddOuterProducts(k Matrix, sign float64, atoms Selection) {
	for i := 0; i < atoms.Count; i += atoms.strip() {
		a := atoms.block(&m.left, i, 0, atoms.Length)
		for first := 0; first < k.Rows; first += StripRows {
			end := min(first+StripRows, k.Rows)
			vec.AddTMul(k.Slice(first, k.Rows, first, end), sign, a.Slice(0, a.Rows, first, k.Rows), a.Slice(0, a.Rows, first, end))
		}
	}
}

// MultiplyRows sets dst[i][j] to the inner product of row i of a with atom j.
func (m *Multiplier) MultiplyRows(dst, a Matrix, atoms Selection) {
	rows := Dense(a)
	m.Multiply(dst, rows.Span(0, a.Rows), atoms)
}
