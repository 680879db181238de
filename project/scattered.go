package project

import (
	"sync/atomic"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// A point of a simplex often has few non-zeros, and then so has its gradient. The pass that checks
// the input lists those, and the result is scattered among zeros, so that nothing is read twice.

// scatter is the gradient at the entries that can move, for each piece of the rows laid end to end.
type scatter[T vec.Float] struct {
	pieces [][]moving[T]
	row    []*T        // the gradients of one row
	failed atomic.Bool // there are too many, or something is not finite
}

type moving[T vec.Float] struct {
	at   int
	grad T
}

// scatteredShare is the share of non-zeros up to which that pays.
const scatteredShare = 1.0 / 24

// backwardScattered reports false, and writes nothing, unless it can give the whole result.
func (c *call[T]) backwardScattered() (done bool) {
	gapless := c.dst.Stride == c.n && c.src.Stride == c.n && c.grad.Stride == c.n
	if !c.oneSided || c.src.Columns || !gapless || float64(c.n)*scatteredShare < 1 {
		return false
	}
	s := &c.scatter
	s.pieces = kernel.Resize(s.pieces, (c.src.Entries()+parallel.Piece-1)/parallel.Piece)
	s.failed.Store(false)
	if c.run(listing, len(s.pieces)); s.failed.Load() {
		return false
	}
	c.centre()
	c.run(scattering, len(s.pieces))
	return true
}

func (c *call[T]) piece(v *kernel.Vectors[T], task int) []T {
	return v.Data[task*parallel.Piece : min((task+1)*parallel.Piece, v.Entries())]
}

func (c *call[T]) listMoving(w *worker[T], task int) {
	s, y, grad := &c.scatter, c.piece(&c.src, task), c.piece(&c.grad, task)
	if s.failed.Load() {
		return
	}
	w.index = kernel.Resize(w.index, len(y))
	index := w.index[:w.selector.List(c.k, w.index, y, 0, kernel.Next(T(0), 1))]
	if float64(len(index)) > scatteredShare*float64(len(y)) {
		s.failed.Store(true)
		return
	}
	_, top := c.k.Extent(y, false)
	_, steepest := c.k.Extent(grad, false)
	if kernel.IsNaN(top) || c.mayOverflow(steepest) {
		s.failed.Store(true)
	}
	list := s.pieces[task][:0]
	for _, j := range index {
		if y[j] > 0 && (y[j] < T(c.limit) || c.limit > c.sum) {
			list = append(list, moving[T]{task*parallel.Piece + j, grad[j]})
		}
	}
	s.pieces[task] = list
}

// centre subtracts each row's mean.
func (c *call[T]) centre() {
	row, sum, end := c.scatter.row[:0], soft.Level{}, 0
	finish := func() {
		for _, grad := range row {
			*grad = T(float64(*grad) - sum.Hi/float64(len(row)))
		}
	}
	for _, list := range c.scatter.pieces {
		for i, m := range list {
			if m.at >= end {
				finish()
				row, sum, end = row[:0], soft.Level{}, (m.at/c.n+1)*c.n
			}
			row, sum = append(row, &list[i].grad), sum.Plus(float64(m.grad))
		}
	}
	finish()
	c.scatter.row = row
}

func (c *call[T]) scatterPiece(task int) {
	clear(c.piece(&c.dst, task))
	for _, m := range c.scatter.pieces[task] {
		c.dst.Data[m.at] = m.grad
	}
}
