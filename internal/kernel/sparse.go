package kernel

// SparseRows is rows of a sparse matrix. Row i has the entries Begin[i] to
// End[i]−1 of Indices and Values.
type SparseRows[T Float] struct {
	Begin, End []int
	Indices    []int32
	Values     []T
}

// IndexOutside is the panic at an index that names no row of the dense matrix.
const IndexOutside = "vec: an index of the sparse matrix is out of range"

// Need panics unless the rows lie inside Indices and Values, byRow has a row for
// each of them, and byIndex is as wide as byRow.
func (s SparseRows[T]) Need(byRow, byIndex Block[T]) {
	byRow.Need(len(s.Begin), byIndex.Cols)
	byIndex.Need(byIndex.Rows, byRow.Cols)
	NeedLength("vec", len(s.Begin), len(s.End))
	NeedLength("vec", len(s.Indices), len(s.Values))
	for i, begin := range s.Begin {
		if end := s.End[i]; begin < 0 || begin > end || end > len(s.Values) {
			panic("vec: an offset of the sparse matrix is out of range")
		}
	}
}

// SparseProducts is the kernels that multiply a sparse matrix a by a dense one.
// dst lies apart from b. An entry's terms are added in the order in which a
// stores them. The kernels check each index as they use it.
type SparseProducts[T Float] interface {
	// Gather adds alpha·a·b to dst.
	Gather(dst Block[T], alpha T, a SparseRows[T], b Block[T])
	// Scatter adds alpha·aᵀ·b to dst.
	Scatter(dst Block[T], alpha T, a SparseRows[T], b Block[T])
}
