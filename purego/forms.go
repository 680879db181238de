package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// setForm writes a form with the column's threshold and no peak.
func (c *lane[T]) setForm(form column[T], unit, scale T) {
	for i, v := range [kernel.FormRows]T{unit, c.threshold.Gain, -c.threshold.Hi, -c.threshold.Lo, scale, T(math.NaN())} {
		form.set(i, v)
	}
}

func (fused[T]) TileForms(forms kernel.Block[T], t *kernel.Tile[T], mu kernel.Multiplier[T], limit T) (mark T) {
	t.Check()
	forms.Need(kernel.FormRows, t.X.Cols)
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j++ {
		c, form := laneOf(t, j), columnOf(forms, j)
		c.setThreshold(mu)
		c.setForm(form, c.scales.at(kernel.ScaleUnit), 0)
		switch s, smooth := c.sums(); {
		case smooth:
			form.set(kernel.FormScale, T(1+float64(c.threshold.Hi)*(s.L1/s.Squares)))
		case !c.weighted:
			form.set(kernel.FormPeak, c.scales.at(kernel.ScaleTop))
		case c.scales.at(kernel.ScaleTop) > 0:
			a, w, trapped := c.peak()
			form.set(kernel.FormPeak, a)
			form.set(kernel.FormPeakWeight, w)
			if least, beta := c.line(); trapped && T((w-least)*beta) > limit {
				form.set(kernel.FormMark, kernel.MarkOpen)
			} else if trapped {
				form.set(kernel.FormMark, kernel.MarkTrapped)
			}
		}
		mark = max(mark, form.at(kernel.FormMark))
	}
	return mark
}

func (fused[T]) TileSolve(forms kernel.Block[T], t *kernel.Tile[T], target kernel.Target[T]) (mark T) {
	t.Check()
	forms.Need(kernel.FormRows, t.X.Cols)
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j++ {
		c, form := laneOf(t, j), columnOf(forms, j)
		if !c.solve(form, target) {
			mark = kernel.MarkOpen
			form.set(kernel.FormMark, mark)
		}
	}
	return mark
}

// solve writes the form that has the target's ratio, and reports whether it has.
func (c *lane[T]) solve(form column[T], target kernel.Target[T]) bool {
	top, ratio := c.scales.at(kernel.ScaleTop), float64(target.Ratio)
	c.threshold = kernel.Threshold[T]{Gain: c.scales.at(kernel.ScaleGain)}
	s, _ := c.sums()
	surplus := T(s.L1/math.Sqrt(s.Squares) - ratio)
	kept := surplus >= target.KeepFrom && surplus <= target.KeepTo
	best := 1.0
	if !kept {
		c.threshold.Hi, c.threshold.Lo = top*c.threshold.Gain, T(math.Inf(-1))
		if surplus > 0 {
			c.threshold.Lo = -c.threshold.Hi
		}
		c.raise(ratio)
		s, _ = c.sums()
		var product float64
		for i := range c.length {
			product += float64(c.magnitude(i)*c.threshold.Gain) * float64(max(c.excess(i), 0))
		}
		best = product / s.Squares
	}
	length := math.Sqrt(s.Squares)
	if target.Norm > 0 {
		c.setForm(form, target.Norm, T(1/length))
	} else {
		c.setForm(form, c.scales.at(kernel.ScaleUnit), T(best))
	}
	// A best scale under 2⁻²⁰ of that of the excesses is mostly rounding.
	bound := kernel.Pick[T](0x1p60, 0x1p600)
	return (kept || math.Abs(s.L1/length-ratio) <= float64(target.Tolerance)) &&
		(target.Norm > 0 || best > 0x1p-20) && float64(top) > 1/bound && float64(top) < bound
}

// raise moves the threshold's second part from under the root to the root, as
// Thom and Palm do: it solves on the entries above, for as long as that removes some.
func (c *lane[T]) raise(ratio float64) {
	for previous := math.Inf(1); ; {
		var count, sum, squares float64
		for i := range c.length {
			if z := T(c.magnitude(i)*c.threshold.Gain) - c.threshold.Hi; z > c.threshold.Lo {
				count, sum, squares = count+1, sum+float64(z), squares+float64(z)*float64(z)
			}
		}
		if count >= previous {
			return
		}
		previous = count
		if next := T((sum - ratio*math.Sqrt((count*squares-sum*sum)/(count-ratio*ratio))) / count); next > c.threshold.Lo {
			c.threshold.Lo = next
		}
	}
}

func (fused[T]) TileShrink(dst kernel.Block[T], t *kernel.Tile[T], forms kernel.Block[T]) {
	t.Check()
	dst.Need(t.X.Rows, t.X.Cols)
	forms.Need(kernel.FormRows, t.X.Cols)
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j++ {
		c, form, out := laneOf(t, j), columnOf(forms, j), columnOf(dst, j)
		c.threshold = kernel.Threshold[T]{
			Hi: -form.at(kernel.FormMinusHi), Lo: -form.at(kernel.FormMinusLo), Gain: form.at(kernel.FormGain), OneSided: c.oneSided,
		}
		scale, unit, peak := form.at(kernel.FormScale), form.at(kernel.FormUnit), form.at(kernel.FormPeak)
		for i := range c.length {
			y := T(c.excess(i)*scale) * unit
			if c.magnitude(i) == peak && (!c.weighted || c.weight(i) == form.at(kernel.FormPeakWeight)) {
				y, peak = peak, T(math.NaN())
			}
			out.set(i, signed(y, c.x.at(i), c.oneSided))
		}
		form.set(kernel.FormPeak, peak)
	}
}
