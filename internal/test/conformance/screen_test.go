package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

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

func locate[T vec.Float](c *trial[T]) {
	lines, original := c.block(1+c.random.IntN(3), 1+c.n%kernel.LongestLine)
	floors, weights, oneSided := place[T](c, lines.Cols), make([]T, lines.Rows), c.flip()
	for j := range floors {
		floors[j] = T(c.random.IntN(5)) / 2
	}
	var want []T
	for i := range weights {
		weights[i] = T(c.random.IntN(4)) / 2
		for j, x := range lines.Row(i) {
			if a := magnitude(x, oneSided); a > floors[j]*weights[i] || math.IsNaN(float64(a)) {
				want = append(want, T(i*kernel.LongestLine+j))
			}
		}
	}
	spots := place[T](c, lines.Rows*lines.Cols+kernel.MostLanes)
	c.equal("whether the spots differ", keep(!slices.Equal(spots[:c.Locate(spots, lines, floors, weights, oneSided)], want), 1.0), 0)
	c.Clear(lines)
	for i := range lines.Rows {
		for _, x := range lines.Row(i) {
			c.exact("a cleared entry", x, 0)
		}
	}
	c.gapsKept(lines, original)
}
