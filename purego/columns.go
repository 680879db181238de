package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// column is one column under a threshold, in units of the binade of its top.
type column[T kernel.Float] struct {
	top, unit, hi, lo  T
	zeros              T
	oneSided           bool
	nonZero, exited    bool
	count, l1, squares float64
}

// leastExcess is what the greatest entries always keep.
func leastExcess[T kernel.Float]() T { return T(kernel.Epsilon[T]() * kernel.Epsilon[T]()) }

func thresholdColumn[T kernel.Float](x kernel.Block[T], j int, t kernel.ColumnThreshold[T]) column[T] {
	c := column[T]{oneSided: t.OneSided}
	for i := range x.Rows {
		v := x.Data[i*x.Stride+j]
		if a := magnitude(v, t.OneSided); a > c.top {
			c.top = a
		}
		c.nonZero = c.nonZero || v != 0
		c.zeros += v * 0
	}
	c.unit = T(kernel.Binade[T](float64(c.top)))
	c.exited = c.top < t.Exit
	least := leastExcess[T]()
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

func (c *column[T]) excess(v T) T { return magnitude(v, c.oneSided)/c.unit - c.hi - c.lo }

func (fused[T]) ColumnSums(x kernel.Block[T], t kernel.ColumnThreshold[T]) kernel.ColumnSums {
	x.Need(x.Rows, x.Cols)
	s := kernel.ColumnSums{NextExit: math.Inf(1)}
	for j := range x.Cols {
		c := thresholdColumn(x, j, t)
		s.Top = max(s.Top, float64(c.top+c.zeros))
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

func (fused[T]) ColumnForms(forms, x kernel.Block[T], t kernel.ColumnThreshold[T]) {
	x.Need(x.Rows, x.Cols)
	forms.Need(kernel.FormRows, x.Cols)
	for j := range x.Cols {
		c := thresholdColumn(x, j, t)
		later := T(1 + (float64(c.hi)+float64(c.lo))*c.l1/c.squares)
		scale := later
		if c.exited || c.count < 2 {
			c.hi, c.lo = c.top/c.unit, -leastExcess[T]()
			scale, later = c.hi/leastExcess[T](), 0
		}
		for i, v := range [kernel.FormRows]T{c.top, c.unit, 1 / c.unit, -c.hi, c.lo, scale, later} {
			forms.Row(i)[j] = v
		}
	}
}

func (fused[T]) ColumnShrink(dst, x, forms kernel.Block[T], oneSided bool) {
	x.Need(x.Rows, x.Cols)
	dst.Need(x.Rows, x.Cols)
	forms.Need(kernel.FormRows, x.Cols)
	if x.Empty() {
		return
	}
	unit, gain, minusHi := forms.Row(kernel.FormUnit), forms.Row(kernel.FormGain), forms.Row(kernel.FormMinusHi)
	lo, scale, later := forms.Row(kernel.FormLo), forms.Row(kernel.FormScale), forms.Row(kernel.FormLater)
	for i := range x.Rows {
		out := dst.Row(i)
		for j, v := range x.Row(i) {
			d := magnitude(v, oneSided)*gain[j] + minusHi[j] - lo[j]
			if out[j] = signed(d*scale[j]*unit[j], v, oneSided); d > 0 {
				scale[j] = later[j]
			}
		}
	}
}
