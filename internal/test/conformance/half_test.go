package conformance

import (
	"math"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// format gives the bits of the fraction, and the least and greatest exponents.
var format = [...]struct{ fraction, least, greatest int }{kernel.Float16: {10, -14, 15}, kernel.BFloat16: {7, -126, 127}}

// decode is the definition of a format.
func decode(h uint16, half kernel.Half) float64 {
	f, sign := format[half], 1-2*float64(h>>15)
	exponent, fraction := int(h&0x7fff>>f.fraction)+f.least-1, float64(h&(1<<f.fraction-1))
	switch {
	case exponent > f.greatest && fraction > 0:
		return math.NaN()
	case exponent > f.greatest:
		return math.Inf(int(sign))
	case exponent < f.least:
		return sign * math.Ldexp(fraction, f.least-f.fraction)
	}
	return sign * math.Ldexp(fraction+float64(int(1)<<f.fraction), exponent-f.fraction)
}

// nearest is the definition of rounding to a format.
func nearest(v float64, half kernel.Half) float64 {
	if v == 0 || v-v != 0 {
		return v
	}
	f := format[half]
	unit := math.Ldexp(1, max(math.Ilogb(v), f.least)-f.fraction)
	if v = math.RoundToEven(v/unit) * unit; math.Abs(v) >= math.Ldexp(2, f.greatest) {
		return v * math.Inf(1)
	}
	return v
}

func widen[T vec.Float](c *trial[T]) {
	src, dst, half := place[uint16](c, c.n), place[float32](c, c.n), kernel.Half(c.random.IntN(2))
	for i := range src {
		src[i] = uint16(c.random.Uint32())
	}
	c.Widen(dst, src, half)
	for i, h := range src {
		c.exact("an entry", T(dst[i]), T(decode(h, half)))
	}
}

func narrow[T vec.Float](c *trial[T]) {
	src, dst, half := place[float32](c, c.n), place[uint16](c, c.n), kernel.Half(c.random.IntN(2))
	for i := range src {
		if src[i] = float32(c.value()); c.flip() {
			src[i] = math.Float32frombits(c.random.Uint32())
		}
	}
	c.Narrow(dst, src, half)
	for i, v := range src {
		c.exact("an entry", T(decode(dst[i], half)), T(nearest(float64(v), half)))
	}
}

// Every half, every midpoint between two, and the floats on either side of it.
func TestEveryRoundingOfAHalf(t *testing.T) {
	for _, half := range []kernel.Half{kernel.Float16, kernel.BFloat16} {
		var src []float32
		for h := range uint16(0xffff) {
			middle := float32((decode(h, half) + decode(h+1, half)) / 2)
			src = append(src, float32(decode(h, half)), middle, math.Nextafter32(middle, 0), math.Nextafter32(middle, 2*middle))
		}
		src = append(src, 65519.996, 65520, math.MaxFloat32, math.Float32frombits(0x7f800001), math.Float32frombits(0xffffffff))
		short, back := make([]uint16, len(src)), make([]float32, len(src))
		for _, set := range vec.Available[float32]() {
			k := set.Fused(kernel.Access)
			k.Narrow(short, src, half)
			k.Widen(back, short, half)
			for i, v := range src {
				if want := nearest(float64(v), half); !(outcome{got: float64(back[i])}).within(want, 0) {
					t.Fatalf("%s, format %d: %v came back as %v, want %v", set.Name(), half, v, back[i], want)
				}
			}
		}
	}
}
