package asm

import "github.com/thresh/thresh/internal/kernel"

func (f fused[T]) Compact(set, negative, x []byte, size int, keepNegative bool) (n int) {
	kernel.NeedCompact(set, negative, x, size)
	for i, floats := 0, len(x)/size; i < floats; i += piece {
		if size == 8 {
			n += compact(f.on, &x[n], &x[i*size], &set[i/8], &negative[i/8], min(piece, floats-i), 0, float64(flag(keepNegative)))
		} else {
			n += compact(f.on, &x[n], &x[i*size], &set[i/8], &negative[i/8], min(piece, floats-i), flag(size == 2), float32(flag(keepNegative)))
		}
	}
	return n
}
