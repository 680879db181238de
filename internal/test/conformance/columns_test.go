package conformance

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// newColumns returns a block and a threshold just under or over a half-integer.
func newColumns[T vec.Float](c *trial[T]) (x, x0 kernel.Block[T], t kernel.ColumnThreshold[T]) {
	rows := 1 + c.random.IntN(5)
	if c.n < 40 {
		rows = 1 + c.random.IntN(70)
	}
	x, x0 = c.block(rows, c.n)
	t = kernel.ColumnThreshold[T]{Hi: T(c.random.IntN(7)) / 2, OneSided: c.flip()}
	if t.Exit = t.Hi; t.Hi == 0 || c.flip() {
		t.Exit, t.Lo = kernel.Next(t.Hi, 9), t.Hi*T(c.unit()/4)
	}
	return x, x0, t
}

// column is the reference for one column, whose excesses are d times unit.
type column struct {
	d                           []float64
	top, unit, count, l1, norm  float64
	finite, nonZero, sparseOnly bool
}

func columnOf[T vec.Float](x kernel.Block[T], j int, t kernel.ColumnThreshold[T]) (r column) {
	entries := make([]T, x.Rows)
	for i := range entries {
		entries[i] = x.Row(i)[j]
		r.nonZero = r.nonZero || entries[i] != 0
	}
	_, top := extentOf(entries, t.OneSided)
	r.top, r.finite, r.unit = max(top, 0), top == top, kernel.Binade[T](max(top, 0))
	for _, v := range entries {
		a := float64(magnitude(v, t.OneSided))
		d := max(0, (a-float64(t.Hi)-float64(t.Lo))/r.unit)
		d = keep(T(d) > 0, d)
		if a == top && top == float64(t.Exit) {
			d = max(d, kernel.Epsilon[T]()*kernel.Epsilon[T]())
		}
		r.d, r.count, r.l1, r.norm = append(r.d, d), r.count+keep(d > 0, 1.0), r.l1+d, math.Hypot(r.norm, d)
	}
	r.sparseOnly = r.top < float64(t.Exit) || r.count < 2
	return r
}

func columnSums[T vec.Float](c *trial[T]) {
	x, _, t := newColumns(c)
	got, want := c.ColumnSums(x, t), kernel.ColumnSums{NextExit: math.Inf(1)}
	var ratios, slopes float64
	for j := range x.Cols {
		r := columnOf(x, j, t)
		if !r.finite {
			c.equal("the top", got.Top, math.NaN())
			return
		}
		want.Top = max(want.Top, r.top)
		want.Positive += keep(r.top > 0, 1.0)
		want.NonZero += keep(r.nonZero, 1.0)
		if ratio := r.l1 / r.norm; !r.sparseOnly {
			want.Excess += ratio - 1
			want.Slope += (ratio*ratio - r.count) / r.norm / r.unit
			want.NextExit = min(want.NextExit, r.top)
			ratios, slopes = ratios+ratio, slopes+r.count/r.norm/r.unit
		}
	}
	if slopes > kernel.Largest[T]()/4 {
		want.Slope, slopes = 0, math.Inf(1)
	}
	c.near("the excess", got.Excess, want.Excess, 2*c.longSum()*c.unit()*ratios)
	c.near("the slope", got.Slope, want.Slope, 4*c.longSum()*c.unit()*slopes+float64(x.Cols)*c.least()*c.longSum())
	c.equal("the next exit", got.NextExit, want.NextExit)
	c.equal("the top", got.Top, want.Top)
	c.equal("the positive columns", got.Positive, want.Positive)
	c.equal("the non-zero columns", got.NonZero, want.NonZero)
}

func columnShrink[T vec.Float](c *trial[T]) {
	x, x0, t := newColumns(c)
	dst, dst0 := x, x0
	if !c.alias {
		dst, dst0 = c.block(x.Rows, x.Cols)
	}
	forms, forms0 := c.block(kernel.FormRows, x.Cols)
	c.ColumnForms(forms, x, t)
	c.ColumnShrink(dst, x, forms, t.OneSided)
	c.gapsKept(forms, forms0)
	c.gapsKept(dst, dst0)
	for j := range x.Cols {
		r := columnOf(x0, j, t)
		if r.finite {
			c.equal("the top", float64(forms.Row(kernel.FormTop)[j]), r.top)
		}
		scale := 1 + (float64(t.Hi)+float64(t.Lo))/r.unit*r.l1/r.norm/r.norm
		for i := 0; i < x.Rows && r.finite; i++ {
			got, v := dst.Row(i)[j], x0.Row(i)[j]
			if !r.sparseOnly {
				want := r.d[i] * scale * r.unit
				c.shrunk(got, v, t.OneSided, want, keep(r.d[i] > 0 || t.Hi == 0, 2*c.longSum()*c.unit()*want+c.least()*(1+r.unit)))
			} else if first := r.top > 0 && float64(magnitude(v, t.OneSided)) == r.top; first {
				c.exact("the one entry", got, v)
				r.top = 0
			} else {
				c.exact("a removed entry", got, 0)
			}
		}
	}
}
