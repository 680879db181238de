package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// A vector takes the first of these ways that suits it.
//
//	short.go      one short vector, for the simplex or the ball
//	screened.go   long ones of which little is left: their survivors take one of the next two ways
//	sorted.go     several short vectors, side by side
//	alone.go      any vector, by itself

// project writes the result, or the indices.
func (c *call[T]) project() error {
	if c.src.Empty() {
		return nil
	}
	c.forecast = c.sample(&c.workers[0])
	c.chunk = c.chooseChunk()
	c.sorts = c.chunk == 0 && c.sortsWell(c.src.Len(), c.n)
	if err := c.checkSource(); err != nil {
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
	case c.sorts:
		c.eachStrip(projection, sortedBytes[T](c.n))
	default:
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
	src, maxima := strip(&c.src, from, to), kernel.Block[T]{}
	if c.chunk > 0 && !c.src.Columns {
		maxima = c.survey.maxima.Part(from, 0, to-from, c.survey.maxima.Cols)
	}
	switch {
	case c.index != nil:
		c.listRows(w, c.index[from*c.most:to*c.most], src, maxima)
	case c.sorts && c.src.Columns:
		w.short.Reshape(c.n, to-from)
		c.k.Copy(w.short.X, src)
		c.projectLanes(w, c.removed())
		c.k.Copy(strip(&c.dst, from, to), w.short.X)
	case c.src.Columns:
		turned := kernel.Reshape(&w.turned, to-from, c.n)
		c.k.Transpose(turned, src)
		for i, height := 0, kernel.StripHeight[T](stripBytes, c.n); i < turned.Rows; i += height {
			some := turned.Part(i, 0, min(height, turned.Rows-i), c.n)
			c.projectRows(w, some, some, c.findMaxima(w, some))
		}
		c.k.Transpose(strip(&c.dst, from, to), turned)
	default:
		c.projectRows(w, strip(&c.dst, from, to), src, maxima)
	}
}

func (c *call[T]) projectRows(w *worker[T], dst, src, maxima kernel.Block[T]) {
	switch {
	case c.chunk > 0 && c.projectScreened(w, dst, src, maxima):
	case c.sortsWell(src.Rows, c.n):
		c.sortRows(w, dst, src, c.removed())
	default:
		for i := range src.Rows {
			c.projectAlone(w, dst.Row(i), src.Row(i))
		}
	}
}

// listRows finds the indices of the largest entries.
func (c *call[T]) listRows(w *worker[T], index []int, src, maxima kernel.Block[T]) {
	if c.chunk > 0 || c.sorts {
		w.turned = kernel.Aligned(w.turned, src.Rows*c.n)
		y := kernel.Block[T](vec.NewMatrix(src.Rows, c.n, w.turned))
		if c.chunk > 0 && c.projectScreened(w, y, src, maxima) && w.selector.ListRows(c.k, index, y.Data, c.n, kernel.Next(T(0), 1)) == len(index) {
			return // no zero is among them
		}
		if c.sortsWell(src.Rows, c.n) {
			c.sortRows(w, y, src, T(math.NaN()))
			w.selector.ListRows(c.k, index, y.Data, c.n, 0)
			return
		}
	}
	for i := range src.Rows {
		w.selector.Largest(c.k, index[i*c.most:][:c.most], src.Row(i))
	}
}
