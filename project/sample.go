package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// forecast is what a sample has shown. A bad one costs only time.
type forecast struct {
	support int     // the non-zeros of a vector, if the set had no limit and no k
	floor   float64 // a little under most thresholds, or −Inf
}

// fewestSampled is the number of entries that pays for a sample.
const fewestSampled = 1 << 14

// sample solves for runs of entries from all over the matrix as if they were one vector, with
// their share of the sum. The size of a support varies by about its square root, from one vector
// to another and in the sample. The floor allows for three times that.
func (c *call[T]) sample(w *worker[T]) forecast {
	const run, fewest, most, deviations = 16, 512, 4096, 3
	f, m := forecast{floor: math.Inf(-1)}, &c.src.Block
	if c.kind == topK || c.zero || c.unit != 1 || c.n <= longestUnscreened || c.src.Entries() < fewestSampled {
		return f
	}
	w.copy = w.copy[:0]
	for length, size := min(run, m.Cols), min(max(c.src.Entries()/128, fewest), most); len(w.copy) < size; {
		row := m.Row(kernel.Spot(len(w.copy), m.Rows))
		w.copy = append(w.copy, row[kernel.Spot(size+len(w.copy), m.Cols-length+1):][:length]...)
	}
	least, top := extent(c.k, w.copy, c.oneSided)
	if !(least < top) {
		return f
	}
	vectors := float64(len(w.copy)) / float64(c.n)
	t := c.threshold(w, w.copy, top, &goal{rest: c.sum * vectors, limit: c.sum * vectors}, f.floor)
	support := c.sumOver(w, w.copy, t, c.oneSided).Count
	if support > 2*deviations {
		f.support = int(support / vectors)
	}
	if survivors := int(support + deviations*math.Sqrt(support*(1+vectors)) + 2*(1+vectors)); survivors < len(w.copy) {
		w.selector.Cores, w.selector.OneSided = 1, c.oneSided
		f.floor = float64(w.selector.Kth(c.k, w.copy, survivors).Magnitude)
	}
	return f
}
