package synthetic

import "github.com/thresh/thresh/vec"

// Compress returns m as a sparse matrix that stores no zero.
func Compress[T vec.Float](m vec.Matrix[T]) vec.Sparse[T] {
	offsets := make([]int, m.Rows+1)
	var indices []int32
	var values []T
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if v != 0 {
				indices, values = append(indices, int32(j)), append(values, v)
			}
		}
		offsets[i+1] = len(values)
	}
	s, err := vec.NewSparse(m.Rows, m.Cols, offsets, indices, values)
	if err != nil {
		panic(err)
	}
	return s
}
