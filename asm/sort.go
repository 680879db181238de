package asm

import (
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

var networks [sets][kernel.LongestSorted/kernel.SortedRun + 1]atomic.Pointer[[]uint32]

// network returns the pairs of runs that sort so many registers, as offsets in bytes. It is
// Batcher's merge exchange, Knuth's Algorithm 5.2.2M.
func network(on set, registers int) []uint32 {
	n, bytes := (registers+kernel.SortedRun-1)/kernel.SortedRun, kernel.SortedRun*shapes[on].bytes
	if known := networks[on][n].Load(); known != nil {
		return *known
	}
	var pairs []uint32
	half := 1 << bits.Len(uint(n-1)) / 2
	for p := half; p > 0; p /= 2 {
		for q, r, d := half, 0, p; q >= p; q, r, d = q/2, p, q-p {
			for i := range n - d {
				if i&p == r {
					pairs = append(pairs, uint32(i*bytes), uint32((i+d)*bytes))
				}
			}
		}
	}
	networks[on][n].Store(&pairs)
	return pairs
}

func (f fused[T]) SolveSorted(b *kernel.Batch[T], ratio T) {
	b.CheckSort(f.lanes())
	x, pairs := f.arrayOf(&b.X, 0), network(f.on, b.X.Rows)
	solveSorted(f.on, x.start, x.step, x.pitch, &b.Table.Data[0], b.Table.Vectors, b.X.Rows, 0,
		&b.Scratch[0], unsafe.SliceData(pairs), len(pairs)/2, ratio, signOf[T](b.OneSided))
}
