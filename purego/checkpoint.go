package purego

import "github.com/thresh/thresh/internal/kernel"

func (fused[T]) Compact(set, negative, x []byte, size int, keepNegative bool) (n int) {
	kernel.NeedCompact(set, negative, x, size)
	clear(set[:len(x)/size/8])
	clear(negative[:len(x)/size/8])
	for i := range len(x) / size {
		float := x[i*size:][:size]
		sign, magnitude := float[size-1]>>7, float[size-1]<<1
		for _, b := range float[:size-1] {
			magnitude |= b
		}
		if magnitude != 0 || keepNegative && sign == 1 {
			set[i/8] |= 1 << (i % 8)
			n += copy(x[n:], float)
		} else {
			negative[i/8] |= sign << (i % 8)
		}
	}
	return n
}
