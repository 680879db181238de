package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

type layout int

const (
	asRows layout = iota
	asList        // with lengths that differ
	asColumns
)

// batch is the input of a walk, and a copy of each vector and of its weights.
type batch[T vec.Float] struct {
	kernel.Batch[T]
	c      *trial[T]
	layout layout
	x, w   [][]T
}

// newBatch takes the trial's size for the length of a few vectors, or for the number of short ones.
func newBatch[T vec.Float](c *trial[T], layouts int, weighted bool) *batch[T] {
	b := &batch[T]{c: c, layout: layout(c.random.IntN(layouts))}
	count, length := 1+c.random.IntN(3), c.n
	if c.n < 40 && c.flip() {
		count, length = c.n+1, c.random.IntN(36)
	}
	if b.layout == asColumns {
		length = max(length, 1)
	}
	for i := range count {
		if b.layout == asList && i > 0 {
			length = c.random.IntN(length + 2)
		}
		x, w := make([]T, length), make([]T, length)
		for j := range x {
			x[j], w[j] = c.value(), T(c.random.IntN(12))/6
		}
		b.x, b.w = append(b.x, x), append(b.w, w)
	}
	b.fill()
	switch {
	case !weighted:
		b.w = nil
	case b.layout == asList || c.flip():
		b.W = b.lay(b.w)
	default:
		b.w = slices.Repeat(b.w[:1], count)
		b.W = b.lay(slices.Repeat(b.w[:1], map[layout]int{asRows: 1, asColumns: kernel.MostLanes}[b.layout]))
		b.W.Shared = true
	}
	if b.W.None() {
		b.w = nil // there is no entry
	}
	return b
}

// fill lays the vectors out, and gives them thresholds.
func (b *batch[T]) fill() {
	c := b.c
	b.X, b.OneSided, b.Scratch, b.Table = b.lay(b.x), c.flip(), place[T](c, kernel.ScratchSize), newTable(c, len(b.x))
	for i := range b.x {
		hi := T(c.random.IntN(5)-1) / 4
		b.set(i, kernel.Gain, T(c.random.IntN(2)+1)/2)
		b.set(i, kernel.Hi, hi)
		b.set(i, kernel.Lo, hi*T(c.unit())*T(c.random.IntN(3)-1))
		b.set(i, kernel.Idle, 0)
	}
}

// newTable returns a table of rubbish.
func newTable[T vec.Float](c *trial[T], count int) *kernel.Table[T] {
	lanes := c.Lanes()
	return &kernel.Table[T]{Vectors: count, Lanes: lanes, Data: place[T](c, (count+lanes-1)&-lanes*kernel.Fields)}
}

func (b *batch[T]) set(i int, f kernel.Field, v T) { *b.Table.At(f, i) = v }
func (b *batch[T]) get(i int, f kernel.Field) T    { return *b.Table.At(f, i) }

// lay copies the vectors into one buffer.
func (b *batch[T]) lay(vectors [][]T) (v kernel.Vectors[T]) {
	if b.layout == asList {
		buffer := place[T](b.c, len(slices.Concat(vectors...)))
		for _, x := range vectors {
			v.List, buffer = append(v.List, buffer[:copy(buffer, x)]), buffer[len(x):]
		}
		return v
	}
	v.Rows, v.Cols, v.Columns = len(vectors), len(vectors[0]), b.layout == asColumns
	if v.Columns {
		v.Rows, v.Cols = v.Cols, v.Rows
	}
	v.Stride = v.Cols + b.c.random.IntN(2)*min(v.Cols, 1)
	v.Data = place[T](b.c, (v.Rows-1)*v.Stride+v.Cols)
	for i, x := range vectors {
		v.Put(i, 0, x)
	}
	return v
}

func (b *batch[T]) output() *kernel.Vectors[T] {
	if b.c.alias {
		return &b.X
	}
	dst := b.lay(b.x)
	return &dst
}

func (b *batch[T]) scaled(i, j int) float64 {
	return float64(magnitude(b.x[i][j], b.OneSided) * b.get(i, kernel.Gain))
}

func (b *batch[T]) weight(i, j int) float64 {
	if b.w == nil {
		return 1
	}
	return float64(b.w[i][j])
}

// excess returns d under a weight, in more digits than T, and how far rounding may move it.
func (b *batch[T]) excess(i, j int, w float64) (d, slack float64) {
	a, lo := b.scaled(i, j), b.Table.Get(kernel.Lo, i)
	first := math.FMA(-b.Table.Get(kernel.Hi, i), w, a)
	d, slack = first-lo*w, 5*b.c.unit()*(math.Abs(first)+math.Abs(lo*w))
	if x := b.x[i][j]; x != 0 && math.Abs(a) < 4*kernel.LeastNormal[T]() {
		slack += 2 * b.c.least()
	}
	if !(d > -slack) || math.IsInf(d, 0) {
		slack = 0
	}
	return max(d, 0), slack
}

func (b *batch[T]) finite(i int) bool {
	return !slices.ContainsFunc(b.x[i], func(v T) bool { return !kernel.IsFinite(v) })
}
