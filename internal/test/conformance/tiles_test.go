package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func (c *trial[T]) tileRows() int {
	if c.n < 40 {
		return 2 + c.random.IntN(70)
	}
	return 2 + c.random.IntN(4)
}

func column[T vec.Float](b kernel.Block[T], first, j int) []T {
	entries := make([]T, b.Rows-first)
	for i := range entries {
		entries[i] = b.Row(first + i)[j]
	}
	return entries
}

func gatherTile[T vec.Float](c *trial[T]) {
	rows, cols := c.tileRows()-1, c.n
	if c.n < 300 && c.flip() {
		rows, cols = cols, rows
	}
	x, _ := c.block(cols, rows)
	tile, tile0 := c.block(rows, cols)
	back, back0 := c.block(cols, rows)
	var from, to [][]T
	for j := cols - 1; j >= 0; j-- {
		from, to = append(from, x.Row(j)), append(to, back.Row(j))
	}
	c.GatherTile(tile, from)
	c.ScatterTile(to, tile)
	c.gapsKept(tile, tile0)
	c.gapsKept(back, back0)
	for j := range from {
		for i, v := range from[j] {
			c.exact("a gathered entry", tile.Row(i)[j], v)
			c.exact("a scattered entry", to[j][i], v)
		}
	}
}

func tileWeigh[T vec.Float](c *trial[T]) {
	w, w0 := c.block(kernel.WeightRows+c.tileRows(), c.n)
	for i := range w.Data {
		if i != len(w.Data)-1 || c.alias {
			w.Data[i], w0.Data[i] = abs(w.Data[i]), abs(w.Data[i])
		}
	}
	got, valid := c.TileWeigh(w), true
	c.gapsKept(w, w0)
	for j := range w.Cols {
		weights := column(w0, kernel.WeightRows, j)
		least, greatest := extentOf(weights, true)
		if !(least >= 0 && greatest > 0) {
			valid = false
			continue
		}
		gain, norm := T(1/kernel.Binade[T](greatest)), 0.0
		for i, v := range weights {
			c.exact("a weight", w.Row(kernel.WeightRows + i)[j], v*gain)
			norm = math.Hypot(norm, float64(v*gain))
		}
		c.equal("the least", float64(w.Row(kernel.WeightLeast)[j]), float64(T(least)*gain))
		beta := 1 / (norm - least*float64(gain))
		c.near("β", float64(w.Row(kernel.WeightBeta)[j]), beta, 2*c.longSum()*c.unit()*beta)
	}
	c.exact("whether the weights are valid", keep[T](got, 1), keep[T](valid, 1))
}

// newTile returns a tile without its scales, and a copy of its entries. It has no
// weights, shared ones or its own, which are quarters up to 2.
func newTile[T vec.Float](c *trial[T], mayWeigh bool) (t kernel.Tile[T], x0 kernel.Block[T]) {
	t.X, x0 = c.block(c.tileRows(), c.n)
	t.Scales, _ = c.block(kernel.ScaleRows, c.n)
	t.OneSided = c.flip()
	if !mayWeigh || c.n == 0 || c.random.IntN(3) == 0 {
		return t, x0
	}
	t.Shared = c.flip()
	t.W, _ = c.block(kernel.WeightRows+t.X.Rows, keep(t.Shared, kernel.Slack)+keep(!t.Shared, c.n))
	for j := range t.W.Cols {
		for i := kernel.WeightRows; i < t.W.Rows; i++ {
			if t.W.Row(i)[j] = T(c.random.IntN(8)) / 4; t.Shared {
				t.W.Row(i)[j] = t.W.Row(i)[0]
			}
		}
		t.W.Row(kernel.WeightLeast)[j], t.W.Row(kernel.WeightBeta)[j] = slices.Min(column(t.W, kernel.WeightRows, j)), 0.75+T(keep(!t.Shared, j%3))/4
	}
	return t, x0
}

// weightsOf returns the weights of a column, their least and their β.
func weightsOf[T vec.Float](t kernel.Tile[T], j int) (w []T, least, beta T) {
	if !t.Weighted() {
		return slices.Repeat([]T{1}, t.X.Rows), 1, 1
	}
	j = keep(!t.Shared, j)
	return column(t.W, kernel.WeightRows, j), t.W.Row(kernel.WeightLeast)[j], t.W.Row(kernel.WeightBeta)[j]
}

func tileScales[T vec.Float](c *trial[T]) {
	t, x := newTile(c, true)
	relative := c.flip()
	got, want := c.TileScales(&t, relative), kernel.Census{}
	for j := range x.Cols {
		entries, scales := column(x, 0, j), column(t.Scales, 0, j)
		_, top := extentOf(entries, t.OneSided)
		_, largest := extentOf(entries, false)
		if math.IsNaN(top) {
			c.equal("the top", got.Top, math.NaN())
			return
		}
		top = max(top, 0)
		want = kernel.Census{Top: max(want.Top, top), Positive: want.Positive + keep(top > 0, 1), NonZero: want.NonZero + keep(largest > 0, 1)}
		unit := kernel.Unit[T](top)
		c.equal("a top", float64(scales[kernel.ScaleTop]), top)
		c.equal("a unit", float64(scales[kernel.ScaleUnit]), unit)
		c.equal("a gain", float64(scales[kernel.ScaleGain]), 1/unit)
		_, _, beta := weightsOf(t, j)
		rate := float64(beta) / unit
		if relative {
			var squares sum
			binade := kernel.Binade[T](largest)
			for _, v := range entries {
				squares.add(float64(v)/binade, float64(v)/binade)
			}
			rate = float64(beta) * math.Sqrt(squares.hi+squares.lo) * min(binade/unit, kernel.HighestThreshold[T]()/0x1p12)
		}
		if largest >= kernel.LeastNormal[T]() {
			c.near("a rate", float64(scales[kernel.ScaleRateHi])+float64(scales[kernel.ScaleRateLo]), rate, kernel.Pick[T](0x1p-36, 0x1p-48)*rate)
		}
	}
	c.equal("the top", got.Top, want.Top)
	c.exact("the positive columns", T(got.Positive), T(want.Positive))
	c.exact("the non-zero columns", T(got.NonZero), T(want.NonZero))
}

// form is the reference for one column, in its units.
type form struct {
	d                     []float64
	count, l1, norm       float64
	threshold, unit, rate float64
	density               float64
	peak                  int // or −1 if the form is the excesses, or nothing
	trapped, capped       bool
}

const densityLimit = 0.3

// newMultiplier returns a multiple of a half, or one just beside it, or +Inf.
func newMultiplier[T vec.Float](c *trial[T]) kernel.Multiplier[T] {
	hi := float64(c.random.IntN(8)) / 2
	if hi == 3.5 {
		return kernel.NewMultiplier[T](math.Inf(1), 0)
	}
	return kernel.NewMultiplier[T](hi, hi*c.unit()/4*float64(c.random.IntN(3)-1))
}

func formOf[T vec.Float](t kernel.Tile[T], x []T, j int, mu kernel.Multiplier[T]) form {
	w, least, beta := weightsOf(t, j)
	_, top := extentOf(x, t.OneSided)
	f := form{unit: kernel.Unit[T](max(top, 0)), peak: -1}
	f.rate = float64(T(float64(beta)/f.unit) * mu.Unit)
	f.threshold = min(f.rate*float64(mu.Hi), kernel.HighestThreshold[T]())
	lo := keep(f.threshold < kernel.HighestThreshold[T](), f.rate*float64(mu.Lo))
	aboveLeast := make([]T, len(x))
	for i, v := range x {
		weight := float64(w[i])
		d := max(0, float64(magnitude(v, t.OneSided)*T(1/f.unit))-f.threshold*weight-lo*weight)
		f.d, f.count, f.l1, f.norm = append(f.d, d), f.count+keep(d > 0, weight*weight), f.l1+weight*d, math.Hypot(f.norm, d)
		aboveLeast[i] = w[i] - least
	}
	switch {
	case f.norm*f.norm > kernel.LeastSquares[T]() && (t.Weighted() || f.count > 1):
		f.density = (f.l1/f.norm - float64(least)) * float64(beta)
	case top > 0:
		f.peak, f.trapped = peakOf(x, aboveLeast, kernel.Threshold[T]{Hi: T(f.threshold), Gain: T(1 / f.unit), OneSided: t.OneSided})
		f.density, f.d = float64((w[f.peak]-least)*beta), nil
		f.capped = f.trapped && f.density > densityLimit
	default:
		f.d = nil
	}
	return f
}

func tileSums[T vec.Float](c *trial[T]) {
	t, x := newTile(c, true)
	if math.IsNaN(c.TileScales(&t, false).Top) {
		return
	}
	mu := newMultiplier(c)
	got, want := c.TileSums(&t, mu, densityLimit), kernel.TileSums{}
	var ratios, slopes float64
	for j := range x.Cols {
		f := formOf(t, column(x, 0, j), j, mu)
		want.Capped += keep(f.capped, 1)
		want.Density += keep(!f.capped, f.density)
		want.Squares += keep(!f.capped, f.density*f.density)
		ratios += 2 + f.density
		if _, _, beta := weightsOf(t, j); f.d != nil {
			want.Slope += kernel.Fall[T](f.l1/f.norm, f.count) / f.norm * f.rate * float64(beta)
			slopes += (1 + f.count) / f.norm * f.rate
		}
	}
	if !(slopes < kernel.Largest[T]()/4) {
		want.Slope, slopes = 0, math.Inf(1)
	}
	rounding := 2 * c.longSum() * c.unit()
	c.near("the density", got.Density, want.Density, rounding*ratios)
	c.near("the squares", got.Squares, want.Squares, 4*rounding*(ratios+want.Squares))
	c.near("the slope", got.Slope, want.Slope, 2*rounding*slopes+float64(x.Cols)*c.least()*c.longSum())
	c.exact("the capped columns", T(got.Capped), T(want.Capped))
}

// shrinkTile writes the forms, and checks that nothing else was written.
func shrinkTile[T vec.Float](c *trial[T], t kernel.Tile[T], x0, forms, forms0 kernel.Block[T]) kernel.Block[T] {
	dst, dst0 := t.X, x0
	if !c.alias {
		dst, dst0 = c.block(x0.Rows, x0.Cols)
	}
	c.TileShrink(dst, &t, forms)
	c.gapsKept(forms, forms0)
	c.gapsKept(dst, dst0)
	return dst
}

func tileShrink[T vec.Float](c *trial[T]) {
	t, x := newTile(c, true)
	forms, forms0 := c.block(kernel.FormRows, x.Cols)
	if math.IsNaN(c.TileScales(&t, false).Top) {
		return
	}
	mu := newMultiplier(c)
	mark, wantMark := c.TileForms(forms, &t, mu, densityLimit), T(0)
	dst := shrinkTile(c, t, x, forms, forms0)
	for j := range x.Cols {
		entries := column(x, 0, j)
		f := formOf(t, entries, j, mu)
		own := keep[T](f.trapped, kernel.MarkTrapped) + keep[T](f.capped, kernel.MarkOpen-kernel.MarkTrapped)
		wantMark = max(wantMark, own)
		c.exact("a mark", forms.Row(kernel.FormMark)[j], own)
		scale := 1 + f.threshold*(f.l1/f.norm/f.norm)
		for i, v := range entries {
			if got := dst.Row(i)[j]; f.d == nil {
				c.exact("the peak, or a removed entry", got, keep(i == f.peak, v))
			} else {
				want := f.d[i] * scale * f.unit
				c.shrunk(got, v, t.OneSided, want, keep(f.d[i] > 0 || v != 0 && mu.Hi == 0, 2*c.longSum()*c.unit()*want+c.least()*(1+f.unit*scale)))
			}
		}
	}
	c.exact("the greatest mark", mark, wantMark)
}

// tileSolve checks what a solved column is: its magnitudes less a constant, at the
// ratio and the scale. Gaussian columns of several entries must be solved.
func tileSolve[T vec.Float](c *trial[T]) {
	t, x := newTile(c, false)
	forms, forms0 := c.block(kernel.FormRows, x.Cols)
	if math.IsNaN(c.TileScales(&t, false).Top) {
		return
	}
	ratio := T(1 + (math.Sqrt(float64(x.Rows))-1)*(0.05+0.6*c.random.Float64()))
	tolerance := 64 * c.unit() * float64(ratio)
	target := kernel.Target[T]{Ratio: ratio, Tolerance: T(tolerance), KeepFrom: keep[T](c.flip(), -9), KeepTo: 0, Norm: keep[T](c.flip(), 3)}
	mark, wantMark := c.TileSolve(forms, &t, target), T(0)
	dst := shrinkTile(c, t, x, forms, forms0)
	var worst float64
	for j := range x.Cols {
		own := forms.Row(kernel.FormMark)[j]
		wantMark = max(wantMark, own)
		if own == 0 {
			worst = max(worst, missOf(column(dst, 0, j), column(x, 0, j), t.OneSided, target))
		}
	}
	c.near("the worst miss", worst, 0, 2*tolerance)
	c.exact("the greatest mark, less that of the columns", mark-wantMark, 0)
	if c.values == gaussian && !t.OneSided && c.setup.raw == nil {
		c.exact("the mark of Gaussian columns", mark, 0)
	}
}

func missOf[T vec.Float](y, x []T, oneSided bool, target kernel.Target[T]) float64 {
	_, top := extentOf(x, oneSided)
	_, largest := extentOf(y, false)
	var l1, squares, along, terms float64
	for i, v := range y {
		u, a := math.Abs(float64(v))/largest, float64(magnitude(x[i], oneSided))/top
		l1, squares, along, terms = l1+u, squares+u*u, along+keep(u > 0, u*a), terms+keep(u > 0, math.Abs(u*a))
	}
	norm := math.Sqrt(squares)
	miss := l1/norm - float64(target.Ratio)
	if target.KeepFrom < 0 {
		miss = max(miss, 0)
	}
	if target.Norm > 0 {
		return max(math.Abs(miss), math.Abs(norm*largest/float64(target.Norm)-1))
	}
	return max(math.Abs(miss), math.Abs(squares*largest/top-along)/terms)
}
