package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// way is how the vectors of a call find their thresholds. A single short one has no call; see scalar.
type way uint8

const (
	// sideBySide sorts short vectors, each in a lane, which shows their supports and their
	// greatest entries at once.
	sideBySide way = iota
	// together steps long vectors as a soft.Batch, on the entries that survive a floor.
	together
	// alone takes any vector, a window of its entries at a time.
	alone
)

const (
	sortedBytes    = 16 << 10 // of a strip that is sorted, in the first-level cache
	fewestTogether = 1 << 13  // entries, which pay for a sample
)

func (c *call[T]) chooseWay() way {
	lanes, plain := c.k.Lanes(), c.kind != topK && c.limit >= c.sum
	longest := kernel.LongestSorted
	if plain && !c.selects() {
		longest = min(8*lanes, 64)
	}
	switch {
	case c.unit != 1:
		return alone
	case lanes > 1 && 4*c.src.Len() > lanes && c.n <= longest:
		return sideBySide
	case plain && c.n > longest && c.src.Entries() >= fewestTogether:
		return together
	}
	return alone
}

// project writes the result, or the indices.
func (c *call[T]) project() error {
	if c.src.Empty() {
		return nil
	}
	c.way = c.chooseWay()
	if err := c.checkSource(c.way != sideBySide && c.kind != topK && !c.src.Columns); err != nil {
		return err
	}
	switch {
	case c.zero:
		for i := range c.dst.Rows {
			clear(c.dst.Row(i))
		}
	case c.index == nil && c.keepsAll():
		if !c.dst.Same(c.src.Block) {
			c.k.Copy(c.dst.Block, c.src.Block)
		}
	case c.oneSided && min(c.sum, c.limit) > kernel.Largest[T]():
		return c.projectThroughCopy()
	case c.way == sideBySide:
		c.eachStrip(projection, max(sortedBytes, kernel.MostLanes*c.n*kernel.Size[T]()))
	default:
		if c.way == together {
			c.guessStart(&c.workers[0])
		}
		c.eachStrip(projection, stripBytes)
	}
	return nil
}

// keepsAll reports whether every finite vector is in the set.
func (c *call[T]) keepsAll() bool {
	return c.kind == topK && !c.selects() || c.kind == ball && c.sum/float64(c.n) >= kernel.Largest[T]()
}

func (c *call[T]) projectThroughCopy() error {
	if c.sum/float64(c.n) > 2*kernel.Largest[T]() {
		return c.blame(ErrOverflow, 0, "the projection of %s has an entry too large for its type")
	}
	return c.throughCopy("the projection", func() { c.eachStrip(projection, stripBytes) })
}

func (c *call[T]) projectStrip(w *worker[T], from, to int) {
	src := strip(&c.src, from, to)
	switch {
	case c.way == sideBySide:
		c.sortStrip(w, src, from, to)
	case c.index != nil:
		for i := from; i < to; i++ {
			w.selector.Largest(c.k, c.index[i*c.most:][:c.most], c.src.Row(i))
		}
	case c.src.Columns:
		turned := kernel.Reshape(&w.turned, to-from, c.n)
		c.k.Transpose(turned, src)
		for i, height := 0, stripHeight[T](stripBytes, c.n); i < turned.Rows; i += height {
			some := turned.Part(i, 0, min(height, turned.Rows-i), c.n)
			c.projectRows(w, some, some, from+i)
		}
		c.k.Transpose(strip(&c.dst, from, to), turned)
	default:
		c.projectRows(w, strip(&c.dst, from, to), src, from)
	}
}

// projectRows projects the vectors from the first on, which are the rows of src.
func (c *call[T]) projectRows(w *worker[T], dst, src kernel.Block[T], first int) {
	for i := 0; i < src.Rows && c.selects(); i++ {
		w.selector.Keep(c.k, dst.Row(i), src.Row(i), c.most, c.removed())
	}
	if c.selects() {
		src = dst
	}
	if c.way == together {
		c.projectTogether(w, dst, src, first)
		return
	}
	for i := 0; i < src.Rows && c.kind != topK; i++ {
		c.projectAlone(w, dst.Row(i), src.Row(i), c.top(first+i, src.Row(i)))
	}
}

// sortStrip works on a copy in which the vectors are columns.
func (c *call[T]) sortStrip(w *worker[T], src kernel.Block[T], from, to int) {
	lanes, move := kernel.Reshape(&w.turned, c.n, to-from), kernel.Fused[T].Transpose
	if c.src.Columns {
		move = kernel.Fused[T].Copy
	}
	move(c.k, lanes, src)
	if c.index != nil {
		c.k.KeepSorted(lanes, w.kernelScratch(), c.most, T(math.NaN()), false)
		w.copy = kernel.Aligned(w.copy, (to-from)*c.n)
		c.k.Transpose(kernel.Block[T](vec.NewMatrix(to-from, c.n, w.copy)), lanes)
		w.selector.ListRows(c.k, c.index[from*c.most:to*c.most], w.copy, c.n, 0)
		return
	}
	if c.selects() {
		c.k.KeepSorted(lanes, w.kernelScratch(), c.most, c.removed(), c.oneSided)
	}
	if c.kind != topK {
		c.k.ClipSorted(lanes, w.kernelScratch(), &c.budget, c.oneSided)
	}
	move(c.k, strip(&c.dst, from, to), lanes)
}

func (w *worker[T]) kernelScratch() []T {
	w.slots = kernel.Aligned(w.slots, kernel.ScratchSize)
	return w.slots
}
