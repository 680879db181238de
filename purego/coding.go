package purego

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Steepest(s, g, weight, coef, data []T, start []int, nonNegative bool) (index int, slope T) {
	kernel.NeedLength(pkg, len(s), len(g))
	kernel.NeedLength(pkg, len(s), len(weight))
	copy(s, g)
	f.Combine(s, coef, data, start)
	index = -1
	for i, v := range s {
		fall := abs(v)
		if nonNegative {
			fall = -v
		}
		if fall*weight[i] > slope {
			index, slope = i, fall*weight[i]
		}
	}
	return index, slope
}

func (fused[T]) UpdateProduct(dst []T, m kernel.Block[T], alpha T, v, x []T) {
	m.Need(len(x), len(dst))
	kernel.NeedLength(pkg, len(v), len(dst))
	clear(dst)
	for i, weight := range x {
		row, c := m.Row(i), v[i]
		for j := range row {
			row[j] += c * (alpha * v[j])
			dst[j] += weight * row[j]
		}
	}
}

func (fused[T]) FromSingle(dst []T, x []float32) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i, v := range x {
		dst[i] = T(v)
	}
}
