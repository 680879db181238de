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
	b.X, b.OneSided, b.Scratch, b.Table = b.lay(b.x), c.flip(), place[T](c, kernel.ScratchSize), newTable(c, count)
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
	for i := range count {
		hi := T(c.random.IntN(5)-1) / 4
		b.set(i, kernel.Gain, T(c.random.IntN(2)+1)/2)
		b.set(i, kernel.Hi, hi)
		b.set(i, kernel.Lo, hi*T(c.unit())*T(c.random.IntN(3)-1))
		b.set(i, kernel.Idle, 0)
	}
	return b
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

// checkSums holds the sums of vector i to their definition.
func (b *batch[T]) checkSums(i int, got kernel.Sums) {
	c := b.c
	var count, l1, squares sum
	var slack kernel.Sums
	for j := range b.x[i] {
		w := b.weight(i, j)
		d, e := b.excess(i, j, w)
		count.add(keep(d > 0, w), w)
		l1.add(w, d)
		squares.add(d, d)
		if e > 0 {
			slack.Count += keep(d <= e, w*w)
			slack.L1 += w * e
			slack.Squares += e * (2*d + e)
		}
	}
	if l1.nan || l1.infinite {
		c.equal("ℓ₁ times zero", got.L1*0, math.NaN())
		return
	}
	c.summed("the count", got.Count, count, keep(b.w != nil, c.longSum()), slack.Count)
	c.summed("ℓ₁", got.L1, l1, c.longSum(), slack.L1)
	c.summed("the squares", got.Squares, squares, c.longSum(), slack.Squares)
}

func (b *batch[T]) checkTop(i int) {
	if _, top := extentOf(b.x[i], b.OneSided); b.finite(i) {
		b.c.equal("the top", b.Table.Get(kernel.Top, i), max(top, 0))
	}
}

func sums[T vec.Float](weighted bool) func(*trial[T]) {
	return func(c *trial[T]) {
		b := newBatch(c, 3, weighted)
		c.Sums(&b.Batch)
		// An idle vector either keeps its sums or gets them again.
		for i := range b.x {
			b.set(i, kernel.Idle, T(c.random.IntN(2)))
		}
		c.Sums(&b.Batch)
		for i := range b.x {
			b.checkSums(i, kernel.Sums{Count: b.Table.Get(kernel.Count, i), L1: b.Table.Get(kernel.L1, i), Squares: b.Table.Get(kernel.Squares, i)})
			b.checkTop(i)
		}
	}
}

func sumsAlone[T vec.Float](c *trial[T]) {
	b := newBatch(c, 2, false)
	i := len(b.x) - 1
	b.checkSums(i, c.SumsAlone(b.X.At(i), b.Scratch, b.get(i, kernel.Gain), b.get(i, kernel.Hi), b.get(i, kernel.Lo), b.OneSided))
}

// value returns that of an entry, and how far rounding may move it.
func (b *batch[T]) value(i, j int) (value, slack float64) {
	value = math.FMA(-b.Table.Get(kernel.Hi, i), float64(b.w[i][j]-b.get(i, kernel.Least)), max(b.scaled(i, j), kernel.Pick[T](kernel.LowestEntry32, kernel.LowestEntry64)))
	return value, 2*b.c.unit()*math.Abs(value) + b.c.least()
}

// findPeaks has every other vector exit.
func (b *batch[T]) findPeaks() {
	for i := range b.x {
		b.set(i, kernel.Least, T(b.c.random.IntN(2))/6)
		b.set(i, kernel.Squares, T(i%2))
	}
	b.c.Peaks(&b.Batch)
}

func peaks[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, true)
	if b.w == nil {
		return
	}
	b.findPeaks()
	for i := 0; i < len(b.x) && b.finite(i); i += 2 {
		best, all, reached := math.Inf(-1), math.Inf(-1), math.Inf(-1)
		for j := range b.x[i] {
			value, _ := b.value(i, j)
			all = max(all, value)
			if b.scaled(i, j) > 0 {
				best = max(best, value)
			}
			if b.scaled(i, j) > 0 && b.w[i][j] == b.get(i, kernel.BestWeight) {
				reached = max(reached, value)
			}
		}
		for _, o := range []struct {
			what      string
			got, want float64
		}{{"the best", b.Table.Get(kernel.Best, i), best}, {"the best of all", b.Table.Get(kernel.All, i), all}, {"the best of that weight", reached, best}} {
			if math.IsInf(o.want, 0) {
				c.equal(o.what, o.got, o.want)
			} else {
				c.near(o.what, o.got, o.want, 3*c.unit()*math.Abs(o.want))
			}
		}
	}
}

func lengths[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, false)
	c.Lengths(&b.Batch)
	for i, x := range b.x {
		var squares sum
		for j := range x {
			squares.add(b.scaled(i, j), b.scaled(i, j))
		}
		high, low := b.Table.Get(kernel.Norm, i), b.Table.Get(kernel.NormLow, i)
		if !b.finite(i) || squares.size > kernel.Largest[T]()/2 {
			c.equal("a huge norm is not small", keep(high+low < kernel.Largest[T]()/4, 1.0), 0)
			continue
		}
		n := float64(len(x) + 8)
		c.near("the error of the norm", (high-squares.hi)+(low-squares.lo), 0, n*n*c.unit()*c.unit()*squares.size+2*n*c.least())
		least, _ := extentOf(x, b.OneSided)
		c.equal("the least", b.Table.Get(kernel.Bottom, i), least)
		b.checkTop(i)
	}
}

// screen checks that what must survive does, that little else does, and that it all goes back.
func screen[T vec.Float](c *trial[T]) {
	b := newBatch(c, 2, c.flip())
	for i := range b.x {
		b.set(i, kernel.Bar, T(-c.random.IntN(2)*min(len(b.w), 1))/4)
		b.set(i, kernel.Hi, abs(b.get(i, kernel.Hi)))
	}
	room := b.X.Entries() + kernel.MostLanes
	packed := kernel.Packed[T]{
		X: place[T](c, room), W: make([]T, room), Ends: make([]int, len(b.x)),
		Marks: make([]uint16, kernel.MarksFor(b.X.Entries(), len(b.x), c.Lanes())),
	}
	c.Screen(&packed, &b.Batch)
	back := kernel.Batch[T]{X: b.X}
	for i, end := range packed.Ends {
		back.W.List = append(back.W.List, packed.X[append([]int{0}, packed.Ends...)[i]:end])
	}
	c.Expand(&back, packed.Marks)
	next := 0
	for i, x := range b.x {
		floor, bar := b.Table.Get(kernel.Hi, i)/b.Table.Get(kernel.Gain, i), b.Table.Get(kernel.Bar, i)
		for j, v := range x {
			margin := float64(magnitude(v, b.OneSided)) - floor*b.weight(i, j) - bar
			kept := !(margin < 0)
			if doubt := 4*kernel.FloorMargin*(floor*b.weight(i, j)-bar) + 8*kernel.LeastNormal[T](); -doubt <= margin && margin <= 8*c.unit()*-bar {
				// A zero leaves no trace in its place, but the next survivor tells.
				kept = next < packed.Ends[i] && packed.X[next] == v && (b.w == nil || packed.W[next] == b.w[i][j]) && (v == 0 || *b.X.Entry(i, j) == v)
			}
			faults := mismatch(*b.X.Entry(i, j), keep(kept, v))
			if kept {
				faults += mismatch(packed.X[next], v) + keep(b.w != nil, mismatch(packed.W[next], T(b.weight(i, j))))
				next++
			}
			c.equal("the faults in an entry's place, its survivor and its weight", faults, 0)
		}
		c.exact("the end", T(packed.Ends[i]-next), 0)
	}
}

// mismatch returns 0 for numbers that are equal or both NaN, and otherwise 1.
func mismatch[T vec.Float](a, b T) float64 { return keep(a != b && (a == a || b == b), 1.0) }

// written checks an entry of a projection whose magnitude should be want ± bound.
func (b *batch[T]) written(got, x T, want, bound float64) {
	switch {
	case !(want > 0) && bound == 0:
		b.c.exact("a removed entry", got, 0)
	case !(want+bound < kernel.Largest[T]()/4):
		b.c.near("a huge entry", float64(got), 0, math.Inf(1))
	default:
		b.c.near("an entry", float64(got), want*(1-2*keep(x < 0 && !b.OneSided, 1.0)), bound)
		b.c.equal("a zero with a minus", keep(got == 0 && math.Signbit(float64(got)), 1.0), 0)
	}
}

// exit gives vector i the form that Forms gives an exited one, and returns its peak or −1.
func (b *batch[T]) exit(i int) int {
	if b.w != nil {
		b.set(i, kernel.Scale, 0)
		b.set(i, kernel.Peak, b.get(i, kernel.Best))
		peak := -1
		for j := len(b.x[i]) - 1; j >= 0; j-- {
			if value, _ := b.value(i, j); T(value) == b.get(i, kernel.Best) && b.w[i][j] == b.get(i, kernel.BestWeight) && b.scaled(i, j) > 0 {
				peak = j
			}
		}
		return peak
	}
	_, top := extentOf(b.x[i], b.OneSided)
	b.set(i, kernel.Gain, 1)
	b.set(i, kernel.Unit, 1)
	b.set(i, kernel.Hi, T(top))
	b.set(i, kernel.Lo, -kernel.Sliver64)
	b.set(i, kernel.Scale, T(top/kernel.Sliver64))
	b.set(i, kernel.Peak, T(top))
	return slices.IndexFunc(b.x[i], func(v T) bool { return magnitude(v, b.OneSided) == T(top) })
}

func shrink[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, c.flip())
	if b.w != nil {
		b.findPeaks()
	}
	exited := map[int]int{}
	for i, x := range b.x {
		b.set(i, kernel.Scale, T(1+c.random.Float64()))
		b.set(i, kernel.Unit, T(c.random.IntN(2)+1))
		b.set(i, kernel.Peak, T(math.NaN()))
		if _, top := extentOf(x, b.OneSided); c.flip() && i%2 == 0 && c.values <= integers && len(c.setup.raw) == 0 && top > 0.25 && top < 100 && b.finite(i) {
			exited[i] = b.exit(i)
		}
	}
	dst, before := b.output(), *b
	before.Table = &kernel.Table[T]{Lanes: b.Table.Lanes, Data: slices.Clone(b.Table.Data)}
	c.Shrink(dst, &b.Batch, c.flip())
	for i, x := range b.x {
		scale := before.Table.Get(kernel.Scale, i) * before.Table.Get(kernel.Unit, i)
		peak, hasExited := exited[i]
		for j, v := range x {
			if hasExited {
				c.exact("an entry of an exited vector", *dst.Entry(i, j), keep(j == peak, v))
			} else if d, slack := before.excess(i, j, b.weight(i, j)); !math.IsInf(float64(v), 0) {
				b.written(*dst.Entry(i, j), v, d*scale, keep(d > 0, (3*c.unit()*d+c.least())*scale)+slack*scale)
			}
		}
	}
}

func gradient[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, true)
	if b.w == nil {
		return
	}
	for i := range b.x {
		for _, f := range []kernel.Field{kernel.Centre, kernel.OnGrad, kernel.Offset, kernel.OnZ, kernel.ZGain} {
			b.set(i, f, T(c.random.NormFloat64()))
		}
		b.set(i, kernel.Lo, 0) // so that the support is beyond doubt
	}
	dst := b.output()
	c.GradientSums(&b.Batch)
	c.Gradient(dst, &b.Batch)
	for i, x := range b.x {
		if slices.ContainsFunc(x, func(v T) bool { return v != 0 && !(abs(v) > 1e-15 && abs(v) < 1e15) }) {
			continue
		}
		get := func(f kernel.Field) float64 { return b.Table.Get(f, i) }
		var sumZ, sumZZ, sumG, sumZG sum
		for j, v := range x {
			if d, _ := b.excess(i, j, 1); d == 0 {
				c.exact("the gradient off the support", *dst.Entry(i, j), 0)
				continue
			}
			sign := 1 - 2*keep(v < 0 && !b.OneSided, 1.0)
			z, g := b.scaled(i, j)-get(kernel.Centre), sign*b.weight(i, j)
			sumZ.add(z, 1)
			sumZZ.add(z, z)
			sumG.add(g, 1)
			sumZG.add(z, g)
			terms := []float64{get(kernel.OnGrad) * g, get(kernel.Offset), get(kernel.OnZ) * get(kernel.ZGain) * z}
			c.near("the gradient", float64(*dst.Entry(i, j)), sign*(terms[0]+terms[1]+terms[2]), 8*c.unit()*(math.Abs(terms[0])+math.Abs(terms[1])+math.Abs(terms[2])))
		}
		for f, want := range []sum{sumZ, sumZZ, sumG, sumZG} {
			c.summed("a sum of the gradient", get(kernel.SumZ+kernel.Field(f)), want, c.longSum(), 0)
		}
	}
}
