package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

// These kernels measure the columns of a tile.
var tiles = []simd.Kernel{
	{
		Name: "tileWeigh", Formula: "scales each column of weights, and writes its least and β = 1/(‖w‖ − least)",
		Params: "scratch *T, " + tileParams, Results: "invalid, zeros T", Body: tileWeigh,
	},
	{
		Name: "tileScales", Formula: "each column's top, unit, gain = 1/unit and rate = gain·β·‖x‖",
		Params: "scratch *T, " + tileParams + ", weighted, relative int", Results: "top, positive, nonZero, zeros T", Body: tileScales,
	},
	{
		Name: "tileSums", Formula: "Σ(ℓ₁/ℓ₂ − 1) over the thresholded columns, its squares and its derivative",
		Params: "scratch, next *T, " + tileParams + ", " + multiplierParams, Results: tileSumsResults, Body: tileSums(false),
	},
	{
		Name: "weightedTileSums", Formula: "Σβ·(w·u − least) over the columns' forms u, its squares and its derivative",
		Params: "scratch, next *T, " + tileParams + ", " + multiplierParams, Results: tileSumsResults, Body: tileSums(true),
	},
}

const tileSumsResults = "density, squares, slope, capped T"

// tileWeigh takes the weights as x, and the rows above them as scales.
func tileWeigh(k *simd.Builder) {
	r, c := newResults(k), newLanes(k, false)
	invalid, zeros := r.add("invalid", simd.Add), r.add("zeros", simd.Add)
	c.across(func() {
		least, greatest, zero := k.Const(math.Inf(1)), k.Const(0), k.Const(0)
		c.down("Find the least and the greatest weight.", nil, func(_ int, w, _ simd.Vec) {
			k.Update(least, simd.Min, w)
			k.Update(greatest, simd.Max, w)
			k.AddProduct(zero, w, c.zero)
		})
		zeros.take(zero)
		valid := k.Both(k.Where(least, simd.AtLeast, c.zero), k.Where(greatest, simd.Greater, c.zero))
		invalid.take(c.s.Or(k.Select(valid, c.zero, k.Const(1)), c.zero))

		gain, squares, row := k.Div(k.Const(1), binade(k, greatest, leastNormal(k))), k.NewSum(2), c.x.row(0)
		c.down("Scale the weights, and sum their squares.", []simd.Sum{squares}, func(part int, w, _ simd.Vec) {
			w = k.Mul(w, gain)
			c.s.Store(row, w)
			k.AddArg(row, "pitch")
			k.AddProduct(squares.Part(part), w, w)
		})
		least = k.Mul(least, gain)
		c.scales.store(weightLeast, least)
		c.scales.store(weightBeta, k.Div(k.Const(1), k.Sub(k.Sqrt(k.Total(squares)), least)))
	})
	r.finish()
}

func tileScales(k *simd.Builder) {
	r, c := newResults(k), newLanes(k, false)
	greatest, zeros := r.add("top", simd.Max), r.add("zeros", simd.Add)
	positive, nonZero := r.add("positive", simd.Add), r.add("nonZero", simd.Add)
	w := c.table("w", "wPitch")
	c.across(func() {
		tops, bottom, zero := k.Several(2, 0), k.Const(0), k.Several(2, 0)
		c.down("Find the greatest magnitude and the least entry. 0·x is NaN unless x is finite.", nil, func(part int, x, _ simd.Vec) {
			k.Update(tops[part], simd.Max, magnitude(k, x, c.sign))
			k.Update(bottom, simd.Min, x)
			k.AddProduct(zero[part], x, c.zero)
		})
		top, one := k.Merge(simd.Max, tops...), k.Const(1)
		greatest.take(top)
		zeros.take(k.Merge(simd.Add, zero...))
		positive.take(k.Keep(k.Where(top, simd.Greater, c.zero), one))
		nonZero.take(k.Keep(k.Where(top, simd.Greater, bottom), one))

		unit := k.Mul(binade(k, top, k.ByType(0x1p-86, 0x1p-622)), k.ByType(0x1p-40, 0x1p-400))
		hi, lo := k.Div(one, unit), k.Const(0)
		c.scales.store(scaleTop, top)
		c.scales.store(scaleUnit, unit)
		c.scales.store(scaleGain, hi)
		k.IfAtLeast(k.Arg("relative"), 1, func() { c.timesNorm(hi, lo, k.Op(simd.Max, top, k.Sub(c.zero, bottom))) }, nil)
		k.IfAtLeast(k.Arg("weighted"), 1, func() {
			beta := w.load(weightBeta)
			product := k.Mul(hi, beta)
			k.Set(lo, k.MulAdd(lo, beta, k.MulAdd(hi, beta, k.Sub(c.zero, product))))
			k.Set(hi, product)
			k.AddArg(w.at, "wStep")
		}, nil)
		c.scales.store(scaleRateHi, hi)
		c.scales.store(scaleRateLo, lo)
	})
	r.finish()
}

// timesNorm sets hi + lo to hi, a power of two, times the norm of the column,
// whose largest absolute value is given. The second part matters where entries
// share their leading digits.
func (c *lanes) timesNorm(hi, lo, largest simd.Vec) {
	const bias = 4 // no scaled square is more
	k := c.k
	unit := binade(k, largest, leastNormal(k))
	gain, coarse, fine := k.Div(k.Const(1), unit), k.Const(bias), k.Const(0)
	c.down("Sum the squares, in two parts.", nil, func(_ int, x, _ simd.Vec) { addSquare(k, coarse, fine, k.Mul(x, gain)) })
	k.Update(coarse, simd.Sub, k.Const(bias))
	k.Comment("The root, and one step of Newton's method for its second part.")
	norm := k.Sqrt(k.Op(simd.Max, k.Add(coarse, fine), leastSquares(k)))
	k.SubProduct(coarse, norm, norm)
	rest := k.Div(k.Add(coarse, fine), k.Add(norm, norm))
	// The bound leaves room for a norm under 2¹⁰ and for β.
	factor := k.Op(simd.Min, k.Mul(unit, hi), k.ByType(0x1p114, 0x1p1010))
	k.Set(hi, k.Mul(norm, factor))
	k.Set(lo, k.Mul(rest, factor))
}

func tileSums(weighted bool) func(*simd.Builder) {
	return func(k *simd.Builder) {
		r, c := newResults(k), newLanes(k, weighted)
		total, totalSquares := r.add("density", simd.Add), r.add("squares", simd.Add)
		totalSlope, totalCapped := r.add("slope", simd.Add), r.add("capped", simd.Add)
		add := func(density simd.Vec) {
			total.take(density)
			totalSquares.take(k.Mul(density, density))
		}
		next := k.Arg("next")
		c.next = &next
		c.across(func() {
			c.threshold()
			count, l1, squares := c.sums()
			k.Comment("ratio = ℓ₁/ℓ₂, whose derivative in the threshold is (ratio² − count)/ℓ₂.")
			smooth, inverse := c.smooth(count, squares), k.Div(k.Const(1), k.Sqrt(squares))
			ratio := k.Mul(l1, inverse)
			fall := k.MulAdd(ratio, ratio, k.Mul(count, k.ByType(0x1p-19-1, 0x1p-48-1))) // see kernel.Fall
			slope := k.Mul(k.Mul(k.Op(simd.Min, fall, c.zero), inverse), c.rate())
			if weighted {
				slope = k.Mul(slope, c.w.load(weightBeta))
			}
			totalSlope.take(k.Keep(smooth, slope))
			add(k.Keep(smooth, c.density(ratio)))
			if weighted {
				c.ifExited(squares, func(exited, trapped simd.Mask, _, w simd.Vec) {
					single := c.density(w)
					capped := k.Both(trapped, k.Where(single, simd.Greater, k.Scalar("limit")))
					totalCapped.take(k.Keep(capped, k.Const(1)))
					add(k.Keep(exited, k.Select(capped, c.zero, single)))
				})
			}
		})
		r.finish()
	}
}
