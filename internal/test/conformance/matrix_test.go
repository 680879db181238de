package conformance

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// other returns a second dimension from 1 to most, or a small one beside a long
// first.
func (c *trial[T]) other(most int) int {
	if c.n > 70 && c.seed%16 != 0 || c.n > 1000 {
		most = 3
	}
	return 1 + c.random.IntN(most)
}

func copyBlock[T vec.Float](c *trial[T]) {
	src, _ := c.block(c.other(9), c.n)
	dst, dst0 := c.block(src.Rows, src.Cols)
	c.Copy(dst, src)
	c.gapsKept(dst, dst0)
	for i := range src.Rows {
		for j := range src.Cols {
			c.exact("an entry", dst.Row(i)[j], src.Row(i)[j])
		}
	}
}

func transpose[T vec.Float](c *trial[T]) {
	rows, cols := c.other(70), c.n
	if c.flip() {
		rows, cols = cols, rows
	}
	src, _ := c.block(rows, cols)
	dst, dst0 := c.block(cols, rows)
	c.Transpose(dst, src)
	c.gapsKept(dst, dst0)
	for i := range rows {
		for j := range cols {
			c.exact("an entry", dst.Row(j)[i], src.Row(i)[j])
		}
	}
}

func product[T vec.Float](c *trial[T]) {
	a, _ := c.block(c.other(14), c.other(9))
	b, _ := c.block(a.Cols, c.n)
	dst, dst0 := c.block(a.Rows, c.n)
	width, alpha, add := c.PanelWidth(), T(c.random.IntN(2)*3-2)/2, c.flip()
	panels := place[T](c, (c.n+width-1)/width*width*a.Cols)
	for k := range a.Cols {
		for j := range c.n {
			panels[j/width*width*a.Cols+k*width+j%width] = b.Row(k)[j]
		}
	}
	c.Product(dst, a, panels, alpha, add)
	c.gapsKept(dst, dst0)
	for i := range a.Rows {
		for j := range c.n {
			var s sum
			s.add(float64(1/alpha), float64(keep(add, dst0.Row(i)[j])))
			for k, v := range a.Row(i) {
				s.add(float64(v), float64(b.Row(k)[j]))
			}
			c.summed("an entry", float64(dst.Row(i)[j]/alpha), s, float64(a.Cols+2), 2*c.least())
		}
	}
}

func combine[T vec.Float](c *trial[T]) {
	dst, dst0 := c.input(c.n)
	coef, _ := c.input(c.other(20) - 1)
	data, _ := c.input(c.n + 7)
	start := make([]int, len(coef))
	for j := range start {
		start[j] = c.random.IntN(8)
	}
	c.Combine(dst, coef, data, start)
	for i, got := range dst {
		var s sum
		s.add(1, float64(dst0[i]))
		for j, v := range coef {
			s.add(float64(v), float64(data[start[j]+i]))
		}
		c.summed("an entry", float64(got), s, float64(len(coef)+1), 0)
	}
}

// sweep checks each row against the rows before it as the set computed them.
func sweep[T vec.Float](c *trial[T]) {
	x, x0 := c.block(c.other(7), c.n)
	b, _ := c.block(x.Rows, c.n)
	g, _ := c.block(x.Rows, x.Rows)
	var gain kernel.Block[T]
	if c.flip() {
		gain, _ = c.block(x.Rows, c.n)
		for i := range gain.Data {
			gain.Data[i] = T(1+c.random.IntN(2)) / 2
		}
	}
	floor := T(-c.random.IntN(2))
	got := c.Sweep(x, b, g, gain, floor)
	c.gapsKept(x, x0)
	var change sum
	for k := range x.Rows {
		for l := range x.Cols {
			var s sum
			s.add(1, float64(b.Row(k)[l]))
			for j, v := range g.Row(k) {
				s.add(-float64(v), float64(keep(j < k, x.Row(j)[l])+keep(j >= k, x0.Row(j)[l])))
			}
			want, bound := s.hi+s.lo, float64(x.Rows+2)*(c.unit()*s.size+c.least())
			if gain.Data != nil {
				want *= float64(gain.Row(k)[l])
			}
			if s.nan {
				want, bound = float64(floor), 0
			} else if !(s.size < kernel.Largest[T]()/2) {
				want, bound = 0, math.Inf(1)
			}
			c.near("an entry", float64(x.Row(k)[l]), max(want, float64(floor)), bound)
			d := float64(x.Row(k)[l] - x0.Row(k)[l])
			change.add(d, d)
		}
	}
	c.summed("the change", got, change, change.terms+2, 0)
}

func gatherColumns[T vec.Float](c *trial[T]) {
	rows, cols := 1+c.random.IntN(20), c.n
	if c.n < 300 && c.flip() {
		rows, cols = cols, rows
	}
	x, _ := c.block(cols, rows)
	columns, columns0 := c.block(rows, cols)
	back, back0 := c.block(cols, rows)
	var from, to [][]T
	for j := cols - 1; j >= 0; j-- {
		from, to = append(from, x.Row(j)), append(to, back.Row(j))
	}
	c.GatherColumns(columns, from)
	c.ScatterColumns(to, columns)
	c.gapsKept(columns, columns0)
	c.gapsKept(back, back0)
	for j := range from {
		for i, v := range from[j] {
			c.exact("a gathered entry", columns.Row(i)[j], v)
			c.exact("a scattered entry", to[j][i], v)
		}
	}
}
