package purego

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// sorted returns the magnitudes in descending order.
func (l line[T]) sorted(scratch []T, oneSided bool) []T {
	a := scratch[:l.n]
	for j := range a {
		a[j] = magnitude(l.at(j), oneSided)
	}
	slices.Sort(a)
	slices.Reverse(a)
	return a
}

func (fused[T]) SolveSorted(b *kernel.Batch[T], ratio T) {
	b.CheckSort(1)
	for i := range b.Table.Vectors {
		m := memberOf(b, i)
		a, gain := m.x.sorted(b.Scratch, b.OneSided), m.record[kernel.Gain]
		last := record[T]{kernel.Hi: a[0] * gain, kernel.Count: 1}
		for _, next := range a[1:] {
			count, gap := last[kernel.Count], last[kernel.Hi]-T(next*gain)
			l1, squares := last[kernel.L1]+count*gap, last[kernel.Squares]+gap*(2*last[kernel.L1]+count*gap)
			if !(l1*l1 <= ratio*ratio*squares) {
				break
			}
			last[kernel.Hi], last[kernel.Count] = next*gain, count+1
			last[kernel.L1], last[kernel.Squares] = l1, squares
		}
		m.record[kernel.Hi], m.record[kernel.Lo] = 0, 0
		if root := (twoParts[T]{hi: last[kernel.Hi]}).plus(last.stepOnSupport(ratio, false)); root.hi > 0 {
			m.record[kernel.Hi], m.record[kernel.Lo] = root.hi, root.lo
		}
	}
}
