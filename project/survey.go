package project

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// survey finds the extent of a matrix, before anything is written. Each task has some rows,
// or a piece of a long one.
type survey[T vec.Float] struct {
	m             kernel.Block[T]
	masks         bool            // −Inf is allowed, and the magnitudes are one-sided
	height, width int             // of a task
	across        int             // tasks in a row
	least, most   []T             // of each task
	maxima        kernel.Block[T] // of the rows, if they have any
	chunk         int
	greatest      T // magnitude of the source
}

// inspect returns the least and the greatest magnitude of m, which is not empty; or NaN. Unless
// chunk is zero, it finds the rows' maxima on the way.
func (c *call[T]) inspect(m kernel.Block[T], masks bool, chunk int) (least, greatest T) {
	s, entries := &c.survey, stripBytes/kernel.Size[T]()
	s.m, s.masks, s.chunk = m, masks, chunk
	if s.width = min(m.Cols, entries); chunk > 0 {
		s.width = min(m.Cols, max(entries/chunk, 1)*chunk)
		s.maxima = c.maximaFor(&s.maxima.Data, m.Rows)
	}
	s.height, s.across = max(entries/s.width, 1), (m.Cols+s.width-1)/s.width
	tasks := (m.Rows + s.height - 1) / s.height * s.across
	s.least, s.most = kernel.Resize(s.least, tasks), kernel.Resize(s.most, tasks)
	c.run(inspection, tasks)
	s.m.Data = nil
	return slices.Min(s.least), slices.Max(s.most)
}

func (s *survey[T]) inspect(k kernel.Fused[T], task int) {
	i, j := task/s.across*s.height, task%s.across*s.width
	m := s.m.Part(i, j, min(s.height, s.m.Rows-i), min(s.width, s.m.Cols-j))
	if s.chunk > 0 {
		s.least[task], s.most[task] = k.MaxPool(s.maxima.Data[i*s.maxima.Stride+j/s.chunk*k.Lanes():], m, s.chunk, s.masks)
		return
	}
	if m.Stride == m.Cols {
		m.Rows, m.Cols = 1, m.Rows*m.Cols
	}
	least, greatest := extent(k, m.Row(0), s.masks)
	for i := 1; i < m.Rows; i++ {
		low, top := extent(k, m.Row(i), s.masks)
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

// checkSource returns the fault of the first vector that has one.
func (c *call[T]) checkSource() error {
	chunk := c.chunk
	if c.src.Columns {
		chunk = 0
	}
	least, greatest := c.inspect(c.src.Block, c.oneSided, chunk)
	if c.survey.greatest = greatest; least > T(-kernel.Largest[T]()) {
		return nil
	}
	for i := range c.src.Len() {
		if kernel.IsNaN(greatest) {
			if err := c.notFinite(&c.src, i, "", c.oneSided); err != nil {
				return err
			}
		}
		if chunk > 0 && c.unmasked(c.survey.maxima.Row(i), 1, c.survey.maxima.Cols) == c.needed {
			continue
		}
		if err := c.tooMasked(i); err != nil {
			return err
		}
	}
	return nil
}

// unmasked counts the entries that are not −Inf among n that lie gap apart, up to those needed.
func (c *call[T]) unmasked(x []T, gap, n int) (found int) {
	for j := 0; j < n && found < c.needed; j++ {
		if x[j*gap] >= T(-kernel.Largest[T]()) {
			found++
		}
	}
	return found
}
