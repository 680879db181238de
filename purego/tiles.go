package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) GatherTile(dst kernel.Block[T], vectors [][]T) {
	dst.Need(dst.Rows, len(vectors))
	for j, x := range vectors {
		kernel.NeedLength(pkg, len(x), dst.Rows)
		for i, v := range x {
			dst.Data[i*dst.Stride+j] = v
		}
	}
}

func (fused[T]) ScatterTile(vectors [][]T, src kernel.Block[T]) {
	src.Need(src.Rows, len(vectors))
	for j, x := range vectors {
		kernel.NeedLength(pkg, len(x), src.Rows)
		for i := range x {
			x[i] = src.Data[i*src.Stride+j]
		}
	}
}

// column is column j of a block.
type column[T kernel.Float] struct {
	data   []T
	stride int
}

func columnOf[T kernel.Float](b kernel.Block[T], j int) column[T] {
	return column[T]{b.Data[j:], b.Stride}
}

func (c column[T]) at(i int) T     { return c.data[i*c.stride] }
func (c column[T]) set(i int, v T) { c.data[i*c.stride] = v }

// lane is one vector of a tile, under a threshold in its units.
type lane[T kernel.Float] struct {
	x, w, scales       column[T]
	length             int
	weighted, oneSided bool
	threshold          kernel.Threshold[T]
}

func laneOf[T kernel.Float](t *kernel.Tile[T], j int) lane[T] {
	c := lane[T]{x: columnOf(t.X, j), scales: columnOf(t.Scales, j), length: t.X.Rows, weighted: t.Weighted(), oneSided: t.OneSided}
	if t.Shared {
		c.w = columnOf(t.W, 0)
	} else if c.weighted {
		c.w = columnOf(t.W, j)
	}
	return c
}

func (c *lane[T]) magnitude(i int) T { return magnitude(c.x.at(i), c.oneSided) }

func (c *lane[T]) weight(i int) T {
	if !c.weighted {
		return 1
	}
	return c.w.at(kernel.WeightRows + i)
}

func (c *lane[T]) excess(i int) T {
	if !c.weighted {
		return T(c.magnitude(i)*c.threshold.Gain) - c.threshold.Hi - c.threshold.Lo
	}
	return weightedExcess(c.x.at(i), c.weight(i), &c.threshold)
}

// timesTwoParts returns (hi + lo)·(byHi + byLo) in two parts.
func timesTwoParts[T kernel.Float](hi, lo, byHi, byLo T) (T, T) {
	product := T(hi * byHi)
	return product, hi*byLo + lo*byHi - minusProduct(product, hi, byHi)
}

// setThreshold sets the threshold at μ, and returns its derivative in μ/Unit.
func (c *lane[T]) setThreshold(mu kernel.Multiplier[T]) (rate T) {
	rate = c.scales.at(kernel.ScaleRateHi) * mu.Unit
	hi, lo := timesTwoParts(rate, c.scales.at(kernel.ScaleRateLo)*mu.Unit, mu.Hi, mu.Lo)
	if highest := T(kernel.HighestThreshold[T]()); !(hi < highest) {
		hi, lo = highest, 0
	}
	c.threshold = kernel.Threshold[T]{Hi: hi, Lo: lo, Gain: c.scales.at(kernel.ScaleGain), OneSided: c.oneSided}
	return rate
}

// sums also reports whether the column's form is its excesses.
func (c *lane[T]) sums() (s kernel.Sums, smooth bool) {
	for i := range c.length {
		if d, w := float64(c.excess(i)), float64(c.weight(i)); d > 0 {
			s = kernel.Sums{Count: s.Count + w*w, L1: s.L1 + w*d, Squares: s.Squares + d*d}
		}
	}
	return s, s.Squares > kernel.LeastSquares[T]() && (c.weighted || s.Count > 1)
}

// peak returns the magnitude and the weight of a weighted column's peak.
func (c *lane[T]) peak() (a, w T, trapped bool) {
	best, all := T(math.Inf(-1)), T(math.Inf(-1))
	for i := range c.length {
		value := minusProduct(c.magnitude(i)*c.threshold.Gain, c.threshold.Hi, c.weight(i)-c.w.at(kernel.WeightLeast))
		if c.magnitude(i) > 0 && value > best {
			a, w, best = c.magnitude(i), c.weight(i), value
		}
		if value > all {
			all = value
		}
	}
	return a, w, all > best
}

// line returns the least ratio and β, which is taken as 1 without weights.
func (c *lane[T]) line() (least, beta T) {
	if !c.weighted {
		return 1, 1
	}
	return c.w.at(kernel.WeightLeast), c.w.at(kernel.WeightBeta)
}

func (fused[T]) TileWeigh(w kernel.Block[T]) bool {
	w.Need(max(w.Rows, kernel.WeightRows+1), w.Cols)
	valid := true
	for j := range w.Cols {
		c, least, greatest := columnOf(w, j), T(math.Inf(1)), T(0)
		for i := kernel.WeightRows; i < w.Rows; i++ {
			least, greatest = min(least, c.at(i)), max(greatest, c.at(i))
		}
		valid = valid && least >= 0 && greatest > 0 && !math.IsInf(float64(greatest), 0)
		gain, squares := T(1/kernel.Binade[T](float64(greatest))), 0.0
		for i := kernel.WeightRows; i < w.Rows; i++ {
			c.set(i, c.at(i)*gain)
			squares += float64(c.at(i)) * float64(c.at(i))
		}
		c.set(kernel.WeightLeast, least*gain)
		c.set(kernel.WeightBeta, T(1/(math.Sqrt(squares)-float64(least*gain))))
	}
	return valid
}

func (fused[T]) TileScales(t *kernel.Tile[T], relative bool) (census kernel.Census) {
	t.Check()
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j++ {
		c := laneOf(t, j)
		var top, largest, zeros T
		for i := range c.length {
			if c.magnitude(i) > top {
				top = c.magnitude(i)
			}
			if abs(c.x.at(i)) > largest {
				largest = abs(c.x.at(i))
			}
			zeros += c.x.at(i) * 0
		}
		census.Top = max(census.Top, float64(top+zeros))
		if top > 0 {
			census.Positive++
		}
		if largest > 0 {
			census.NonZero++
		}
		unit := kernel.Unit[T](float64(top))
		hi, lo := T(1/unit), T(0)
		if relative {
			hi, lo = c.timesNorm(hi, largest)
		}
		if c.weighted {
			hi, lo = timesTwoParts(hi, lo, c.w.at(kernel.WeightBeta), 0)
		}
		for i, v := range [kernel.ScaleRows]T{top, T(unit), T(1 / unit), hi, lo} {
			c.scales.set(i, v)
		}
	}
	return census
}

// timesNorm returns gain times the norm of the column, whose largest absolute
// value is given.
func (c *lane[T]) timesNorm(gain, largest T) (hi, lo T) {
	unit, squares := kernel.Binade[T](float64(largest)), 0.0
	for i := range c.length {
		squares += (float64(c.x.at(i)) / unit) * (float64(c.x.at(i)) / unit)
	}
	// The bound leaves room for a norm under 2¹⁰ and for β.
	product := math.Sqrt(max(squares, kernel.LeastSquares[T]())) * min(unit*float64(gain), kernel.HighestThreshold[T]()/0x1p12)
	return T(product), T(product - float64(T(product)))
}

func (fused[T]) TileSums(t *kernel.Tile[T], mu kernel.Multiplier[T], limit T) (total kernel.TileSums) {
	t.Check()
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j++ {
		c := laneOf(t, j)
		rate := c.setThreshold(mu)
		least, beta := c.line()
		var density float64
		if s, smooth := c.sums(); smooth {
			norm := math.Sqrt(s.Squares)
			ratio := s.L1 / norm
			density = (ratio - float64(least)) * float64(beta)
			total.Slope += kernel.Fall[T](ratio, s.Count) / norm * float64(rate) * float64(beta)
		} else if c.weighted && c.scales.at(kernel.ScaleTop) > 0 {
			_, w, trapped := c.peak()
			if trapped && T((w-least)*beta) > limit {
				total.Capped++
				continue
			}
			density = float64((w - least) * beta)
		}
		total.Density += density
		total.Squares += density * density
	}
	return total
}
