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

// sort sorts some bands of columns into the scratch, from the first on, and returns their number.
func (f fused[T]) sort(x *kernel.Block[T], first int, scratch []T, oneSided bool) (count int) {
	const registers = kernel.LongestSorted / 2 // which leave room in the first-level cache
	count = min(x.Cols-first, max(registers/((x.Rows+kernel.SortedRun-1)&-kernel.SortedRun), 1)*f.lanes())
	pairs := network(f.on, x.Rows)
	sortBands(f.on, bytesOf(x.Data[first:]), shapes[f.on].bytes, x.Stride*kernel.Size[T](), nil, count, x.Rows, 0,
		&scratch[0], unsafe.SliceData(pairs), len(pairs)/2, signOf[T](oneSided))
	return count
}

func (f fused[T]) SolveSorted(b *kernel.Batch[T], ratio T) {
	b.CheckSort(f.lanes())
	for first, count := 0, 0; first < b.X.Cols; first += count {
		count = f.sort(&b.X.Block, first, b.Scratch, b.OneSided)
		solveSorted(f.on, &b.Scratch[0], count, b.X.Rows, &b.Table.Data[first*kernel.Fields], ratio)
	}
}
