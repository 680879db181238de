package purego

import "github.com/thresh/thresh/internal/kernel"

func (fused[T]) Gather(dst kernel.Block[T], alpha T, a kernel.SparseRows[T], b kernel.Block[T]) {
	a.Need(dst, b)
	var strip [64]T
	for j := 0; j < dst.Cols; j += len(strip) {
		sums := strip[:min(len(strip), dst.Cols-j)]
		for i, begin := range a.Begin {
			clear(sums)
			for e := begin; e < a.End[i]; e++ {
				addScaled(sums, a.Values[e], indexedRow(b, a.Indices[e])[j:])
			}
			addScaled(dst.Row(i)[j:][:len(sums)], alpha, sums)
		}
	}
}

func (fused[T]) Scatter(dst kernel.Block[T], alpha T, a kernel.SparseRows[T], b kernel.Block[T]) {
	a.Need(b, dst)
	var strip [64]T
	for j := 0; j < dst.Cols; j += len(strip) {
		scaled := strip[:min(len(strip), dst.Cols-j)]
		for i, begin := range a.Begin {
			for l, v := range b.Row(i)[j:][:len(scaled)] {
				scaled[l] = alpha * v
			}
			for e := begin; e < a.End[i]; e++ {
				addScaled(indexedRow(dst, a.Indices[e])[j:][:len(scaled)], a.Values[e], scaled)
			}
		}
	}
}

func indexedRow[T kernel.Float](b kernel.Block[T], index int32) []T {
	if index < 0 || int(index) >= b.Rows {
		panic(kernel.IndexOutside)
	}
	return b.Row(int(index))
}

// addScaled adds c·x to dst, which may be shorter than x.
func addScaled[T kernel.Float](dst []T, c T, x []T) {
	for l, v := range x[:len(dst)] {
		dst[l] += c * v
	}
}
