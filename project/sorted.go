package project

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Short vectors are turned into columns and sorted side by side, each in a lane. That shows their
// greatest entries and their supports at once.

// sortsWell reports whether that pays for so many vectors of n entries.
func (c *call[T]) sortsWell(count, n int) bool {
	// Under a denormal limit, a lane's threshold is too coarse to tell which entries are at it.
	lanes, ordinary := c.k.Lanes(), c.unit == 1 && (c.kind == topK || c.goal.limit >= kernel.LeastNormal[T]())
	return ordinary && lanes > 1 && 4*count > lanes && n <= min(32*lanes, kernel.LongestSorted)
}

// sortedBytes returns the size of a strip that stays in the first-level cache, or else of one band.
func sortedBytes[T vec.Float](n int) int { return max(16<<10, kernel.MostLanes*n*kernel.Size[T]()) }

// sortRows writes removed in the place of the entries that go by their rank.
func (c *call[T]) sortRows(w *worker[T], dst, src kernel.Block[T], removed T) {
	height := kernel.StripHeight[T](sortedBytes[T](src.Cols), src.Cols)
	for i := 0; i < src.Rows; i += height {
		count := min(height, src.Rows-i)
		w.short.Reshape(src.Cols, count)
		c.k.Transpose(w.short.X, src.Part(i, 0, count, src.Cols))
		c.projectLanes(w, removed)
		c.k.Transpose(dst.Part(i, 0, count, src.Cols), w.short.X)
	}
}

// projectLanes projects the worker's columns in place.
func (c *call[T]) projectLanes(w *worker[T], removed T) {
	w.count.sorted += w.short.X.Cols
	if c.most <= w.short.X.Rows {
		c.k.KeepSorted(&w.short, c.most, removed)
	}
	if c.kind != topK {
		c.k.ClipSorted(&w.short, &c.budget)
	}
}
