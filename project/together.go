package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// start is what a sample has shown.
type start struct {
	floor   float64 // a little under most thresholds, or −Inf
	screens bool    // few entries exceed it
}

// guessStart solves for runs of entries from all over the matrix as if they were one vector, with
// their share of the sum. The size of a support varies by about its square root, from one vector
// to another and in the sample; the floor allows for three times that. A bad one costs only time.
func (c *call[T]) guessStart(w *worker[T]) {
	const run, fewest, most, deviations = 16, 512, 4096, 3
	m, size := &c.src.Block, min(max(c.src.Entries()/64, fewest), most)
	w.copy = w.copy[:0]
	for length := min(run, m.Cols); len(w.copy) < size; {
		w.copy = append(w.copy, m.Row(kernel.Spot(len(w.copy), m.Rows))[kernel.Spot(size+len(w.copy), m.Cols-length+1):][:length]...)
	}
	c.start = start{floor: math.Inf(-1)}
	least, top := extent(c.k, w.copy, c.oneSided)
	if least == top {
		return
	}
	vectors := float64(len(w.copy)) / float64(c.n)
	t := c.threshold(w, w.copy, top, &goal{rest: c.sum * vectors, limit: c.sum * vectors})
	_, support := c.sumOver(w, w.window, t, true)
	support = min(support, float64(c.most)*vectors)
	survivors := int(support + deviations*math.Sqrt(support*(1+vectors)) + 2*(1+vectors))
	if survivors < len(w.copy) {
		w.selector.Cores, w.selector.OneSided = 1, c.oneSided
		c.start.floor = float64(w.selector.Kth(c.k, w.copy, survivors).Magnitude)
		c.start.screens = 3*survivors < len(w.copy)
	}
}

// projectTogether leaves out the rows that are in the set.
func (c *call[T]) projectTogether(w *worker[T], dst, src kernel.Block[T], first int) {
	w.from, w.to, w.tops = w.from[:0], w.to[:0], w.tops[:0]
	for i := range src.Rows {
		x := src.Row(i)
		if top := c.top(first+i, x); c.keeps(w, x, top) {
			soft.Keep(c.k, dst.Row(i), x, c.oneSided)
		} else {
			w.from, w.to, w.tops = append(w.from, x), append(w.to, dst.Row(i)), append(w.tops, top)
		}
	}
	if len(w.from) == 0 {
		return
	}
	b := &w.batch
	w.data.X.List, w.data.OneSided, w.data.Ragged = w.from, c.oneSided, true
	b.Topless = true
	b.Open(c.k, &w.scratch, &w.data, 0, len(w.from))
	c.ascend(w)
	b.Fill(kernel.Scale, 1)
	b.Fill(kernel.Unit, 1)
	b.Fill(kernel.Peak, T(math.NaN()))
	w.dst.List = w.to
	b.Shrink(&w.scratch, &w.dst, false)
	w.forget()
}

// ascend takes each row from the floor, or from the sum under its top if that is higher, to its threshold.
func (c *call[T]) ascend(w *worker[T]) {
	const boldSteps = 3
	b, sum, floor := &w.batch, T(c.sum), T(c.start.floor)
	if !c.oneSided {
		floor = max(floor, 0)
	}
	for i, top := range w.tops {
		hi := top - sum
		lo := top - hi - sum
		if floor > hi && floor < top {
			hi, lo = floor, 0
		}
		*b.At(kernel.Greatest, i), *b.At(kernel.Hi, i), *b.At(kernel.Lo, i) = top, hi, lo
	}
	b.Fill(kernel.Gain, 1)
	b.Fill(kernel.Idle, 0)
	if c.start.screens {
		b.Screen(&w.scratch, false)
	}
	for steps := 0; steps < mostSteps; steps++ {
		w.steps++
		b.Sums(&w.scratch)
		if !c.k.Ascend(&b.Table, sum, T(tolerance[T](steps)*c.sum), steps < boldSteps) {
			return
		}
		for i := 0; i < b.Vectors && b.Screened(); i++ {
			if *b.At(kernel.Hi, i)+*b.At(kernel.Lo, i) < floor && floor < w.tops[i] {
				b.Restore(i)
			}
		}
	}
}
