package project

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// survey finds the extent of a matrix, before anything is written. Each task has some rows,
// or a piece of a long one.
type survey[T vec.Float] struct {
	m             kernel.Block[T]
	masks         bool // −Inf is allowed, and the magnitudes are one-sided
	height, width int  // of a task
	across        int  // tasks in a row
	least, most   []T  // of each task
	tops          []T  // of each piece of each row, if they are wanted
}

// inspect returns the least and the greatest magnitude of m, which is not empty; or NaN.
func (c *call[T]) inspect(m kernel.Block[T], masks, withTops bool) (least, greatest T) {
	s := &c.survey
	s.m, s.masks, s.tops = m, masks, s.tops[:0]
	s.width = min(m.Cols, stripBytes/kernel.Size[T]())
	s.height, s.across = stripBytes/kernel.Size[T]()/s.width, (m.Cols+s.width-1)/s.width
	tasks := (m.Rows + s.height - 1) / s.height * s.across
	s.least, s.most = kernel.Resize(s.least, tasks), kernel.Resize(s.most, tasks)
	if withTops {
		s.tops = kernel.Resize(s.tops, m.Rows*s.across)
	}
	c.run(inspection, tasks)
	s.m.Data = nil
	return slices.Min(s.least), slices.Max(s.most)
}

func (s *survey[T]) inspect(k kernel.Fused[T], task int) {
	first, piece := task/s.across*s.height, task%s.across
	m := s.m.Part(first, piece*s.width, min(s.height, s.m.Rows-first), min(s.width, s.m.Cols-piece*s.width))
	if m.Stride == m.Cols && len(s.tops) == 0 {
		m.Rows, m.Cols = 1, m.Rows*m.Cols
	}
	least, greatest := T(math.Inf(1)), T(math.Inf(-1))
	for i := range m.Rows {
		low, top := extent(k, m.Row(i), s.masks)
		if len(s.tops) > 0 {
			s.tops[(first+i)*s.across+piece] = top
		}
		least, greatest = min(least, low), max(greatest, top)
	}
	s.least[task], s.most[task] = least, greatest
}

func extent[T vec.Float](k kernel.Fused[T], x []T, masks bool) (least, greatest T) {
	if masks {
		return k.MaskedExtent(x)
	}
	return k.Extent(x, false)
}

// top returns the greatest magnitude of vector i, whose entries are x.
func (c *call[T]) top(i int, x []T) T {
	s := &c.survey
	if len(s.tops) > 0 {
		return slices.Max(s.tops[i*s.across:][:s.across])
	}
	_, top := extent(c.k, x, c.oneSided)
	return top
}

// checkSource returns the fault of the first vector that has one.
func (c *call[T]) checkSource(withTops bool) error {
	least, greatest := c.inspect(c.src.Block, c.oneSided, withTops)
	if least > T(-kernel.Largest[T]()) {
		return nil
	}
	for i := range c.src.Len() {
		if kernel.IsNaN(greatest) {
			if err := c.notFinite(&c.src, i, "", c.oneSided); err != nil {
				return err
			}
		}
		if withTops && c.needed == 1 && c.top(i, nil) > least {
			continue
		}
		if err := c.tooMasked(i); err != nil {
			return err
		}
	}
	return nil
}
