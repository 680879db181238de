package nmf

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/vec"
)

// agreement returns the mean cosine of each row of kept with its partner in each
// of the others, or nil if there are none. All rows have unit length or are zero.
func agreement[T vec.Float](kept vec.Matrix[T], others []vec.Matrix[T]) []float64 {
	if len(others) == 0 {
		return nil
	}
	rank := kept.Rows
	means, cosines, pairs := make([]float64, rank), vec.NewMatrix[T](rank, rank, nil), make([]int, rank*rank)
	for _, other := range others {
		vec.MulT(cosines, kept, other)
		for e := range pairs {
			pairs[e] = e
		}
		slices.SortStableFunc(pairs, func(a, b int) int { return cmp.Compare(cosines.Data[b], cosines.Data[a]) })
		paired, taken := make([]bool, rank), make([]bool, rank)
		for _, e := range pairs {
			if k, l := e/rank, e%rank; !paired[k] && !taken[l] {
				paired[k], taken[l] = true, true
				means[k] += min(float64(cosines.Data[e]), 1)
			}
		}
	}
	for k := range means {
		means[k] /= float64(len(others))
	}
	return means
}
