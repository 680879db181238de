package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// shortVectors returns a batch of that layout, with vectors of at most so many entries.
func shortVectors[T vec.Float](c *trial[T], as layout, longest int) *batch[T] {
	b, length := &batch[T]{c: c, layout: as}, 1+c.random.IntN(1+c.random.IntN(longest))
	for range 1 + c.n%37 {
		x := make([]T, length)
		for j := range x {
			x[j] = c.value()
		}
		b.x = append(b.x, x)
	}
	b.fill()
	return b
}

// turning holds the kernels that turn rows to the bits of those that are given columns.
func turning[T vec.Float](c *trial[T]) {
	b := shortVectors(c, asRows, 40)
	rows, columns := b.X, b.Batch
	columns.Table = &kernel.Table[T]{Vectors: len(b.x), Lanes: b.Table.Lanes, Data: slices.Clone(b.Table.Data)}
	b.layout = asColumns
	columns.X = b.lay(b.x)
	turned := b.lay(b.x)
	clear(turned.Data)
	c.SumsTurning(turned.Block, &b.Batch)
	c.Sums(&columns)
	for i, x := range b.x {
		faults := 0.0
		for j, v := range x {
			faults += mismatch(*turned.Entry(i, j), v)
		}
		for f := kernel.Count; f <= kernel.Top && turned.Stride*kernel.Size[T]()%512 != 0; f++ {
			faults += mismatch(b.get(i, f), *columns.Table.At(f, i))
		}
		c.equal("the faults in a turned row and its sums", faults, 0)
	}
	c.Forms(b.Table, false)
	copy(columns.Table.Data, b.Table.Data)
	original := rows.Block
	original.Data = slices.Clone(rows.Data)
	b.X = turned
	c.ShrinkTurning(rows.Block, &b.Batch)
	c.Shrink(&columns.X, &columns, false)
	for i, x := range b.x {
		for j := range x {
			c.exact("an entry that is turned back", *rows.Entry(i, j), *columns.X.Entry(i, j))
		}
	}
	c.gapsKept(rows.Block, original)
}

// ratioAt returns ℓ₁/ℓ₂ of vector i at a threshold, and how many entries have an excess.
func (b *batch[T]) ratioAt(i int, t float64) (ratio, count float64) {
	var l1, squares float64
	for j := range b.x[i] {
		if d := b.scaled(i, j) - t; d > 0 {
			count, l1, squares = count+1, l1+d, squares+d*d
		}
	}
	return l1 / math.Sqrt(squares), count
}

func solveSorted[T vec.Float](c *trial[T]) {
	b := shortVectors(c, asColumns, kernel.LongestSorted)
	want := float64(T(1.02 + 0.8*c.random.Float64()*(math.Sqrt(float64(len(b.x[0])))-1)))
	c.SolveSorted(&b.Batch, T(want))
	for i := 0; i < len(b.x) && len(b.x[0]) > 1 && c.values == gaussian && !c.fuzzed; i++ {
		t := b.Table.Get(kernel.Hi, i) + b.Table.Get(kernel.Lo, i)
		ratio, count := b.ratioAt(i, t)
		if t == 0 {
			ratio = max(keep(count > 0, ratio), want)
		}
		c.near("the ratio", ratio, want, kernel.Pick[T](2e-3, 1e-10))
	}
}
