package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// column is one column under a threshold, in units of the binade of its top.
type column[T kernel.Float] struct {
	top, unit, hi, lo  T
	poison             T
	oneSided           bool
	nonZero, exited    bool
	count, l1, squares float64
}

func thresholdColumn[T kernel.Float](x kernel.Block[T], j int, t kernel.ColumnThreshold[T]) column[T] {
	c := column[T]{oneSided: t.OneSided}
	for i := range x.Rows {
		v := x.Data[i*x.Stride+j]
		if a := size(v, t.OneSided); a > c.top {
			c.top = a
		}
		c.nonZero = c.nonZero || v != 0
		c.poison += v * 0
	}
	c.unit = T(kernel.Binade[T](float64(c.top)))
	c.exited = c.top < t.Exit
	// The greatest entries always keep some excess.
	least := T(kernel.Epsilon[T]() * kernel.Epsilon[T]())
	c.hi, c.lo = c.top/c.unit, -least
	if !c.exited {
		c.hi = t.Hi / c.unit
		c.lo = min(t.Lo/c.unit, c.top/c.unit-c.hi-least)
	}
	for i := range x.Rows {
		if d := float64(c.excess(x.Data[i*x.Stride+j])); d > 0 {
			c.count++
			c.l1 += d
			c.squares += d * d
		}
	}
	return c
}

func (c *column[T]) excess(v T) T { return size(v, c.oneSided)/c.unit - c.hi - c.lo }

func (fused[T]) ColumnSums(x kernel.Block[T], t kernel.ColumnThreshold[T]) kernel.ColumnSums {
	x.Need(x.Rows, x.Cols)
	s := kernel.ColumnSums{NextExit: math.Inf(1)}
	for j := range x.Cols {
		c := thresholdColumn(x, j, t)
		s.Top = max(s.Top, float64(c.top+c.poison))
		if c.nonZero {
			s.NonZero++
		}
		if c.top > 0 {
			s.Positive++
		}
		if !c.exited && c.count > 1 {
			norm := math.Sqrt(c.squares)
			ratio := c.l1 / norm
			s.Excess += ratio - 1
			s.Slope += (ratio*ratio - c.count) / norm / float64(c.unit)
			s.NextExit = min(s.NextExit, float64(c.top))
		}
	}
	return s
}

func (c *column[T]) bestScale() T { return T(1 + (float64(c.hi)+float64(c.lo))*c.l1/c.squares) }

func (fused[T]) ColumnForms(dst, x kernel.Block[T], t kernel.ColumnThreshold[T]) {
	x.Need(x.Rows, x.Cols)
	dst.Need(4, x.Cols)
	for j := range x.Cols {
		c := thresholdColumn(x, j, t)
		for i, v := range [...]T{c.top, 1 / c.unit, c.lo, keep(!c.exited && c.count > 1, c.bestScale()*c.unit)} {
			dst.Row(i)[j] = v
		}
	}
}

func (fused[T]) ColumnShrink(dst, x kernel.Block[T], t kernel.ColumnThreshold[T]) {
	x.Need(x.Rows, x.Cols)
	dst.Need(x.Rows, x.Cols)
	for j := range x.Cols {
		c := thresholdColumn(x, j, t)
		scale := c.bestScale()
		for i := range x.Rows {
			v := x.Data[i*x.Stride+j]
			var y T
			switch d := c.excess(v); {
			case !(d > 0):
			case c.exited || c.count == 1:
				y, c.top = c.top, 0
			default:
				y = d * scale * c.unit
			}
			dst.Data[i*dst.Stride+j] = signed(y, v, t.OneSided)
		}
	}
}
