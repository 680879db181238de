package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
)

// These kernels find the forms of the columns of a tile, and write them.
var tileForms = []simd.Kernel{
	{
		Name: "tileForms", Formula: "each column's threshold, and its best scale 1 + threshold·Σd/Σd²",
		Params: formsParams + ", " + multiplierParams, Results: "mark T", Body: forms(false),
	},
	{
		Name: "weightedTileForms", Formula: "each column's threshold, and its best scale 1 + threshold·Σwd/Σd² or its peak",
		Params: formsParams + ", " + multiplierParams, Results: "mark T", Body: forms(true),
	},
	{
		Name: "tileSolve", Formula: "each column's threshold at which ℓ₁/ℓ₂ = ratio, and its scale",
		Params: formsParams + ", ratio, tolerance, keepFrom, keepTo, norm T", Results: "mark T", Body: tileSolve,
	},
	{
		Name: "tileShrink", Formula: "dst = sign(x)·[a·gain − hi − lo]₊·scale·unit, or x at the peak",
		Params: shrinkParams, Body: tileShrink(false),
	},
	{
		Name: "weightedTileShrink", Formula: "dst = sign(x)·[a·gain − hi·w − lo·w]₊·scale·unit, or x at the peak",
		Params: shrinkParams, Body: tileShrink(true),
	},
}

const (
	formsParams = "scratch, forms *T, formsPitch int, " + tileParams
	// The forms stand in for the scales. ahead is how many bytes on to prefetch.
	shrinkParams = "dst *T, dstPitch, dstAhead, ahead int, " + tileParams
)

func (c *lanes) storeThreshold(forms table) {
	forms.store(formGain, c.gain)
	forms.store(formMinusHi, c.minusHi)
	forms.store(formMinusLo, c.minusLo)
}

func forms(weighted bool) func(*simd.Builder) {
	return func(k *simd.Builder) {
		r, c := newResults(k), newLanes(k, weighted)
		greatest, forms := r.add("mark", simd.Max), c.table("forms", "formsPitch")
		c.across(func() {
			c.threshold()
			c.storeThreshold(forms)
			forms.store(formUnit, c.scales.load(scaleUnit))
			forms.store(formMark, c.zero)
			count, l1, squares := c.sums()
			smooth, best := c.smooth(count, squares), k.Const(1)
			k.SubProduct(best, c.minusHi, k.Div(l1, squares))
			forms.store(formScale, k.Keep(smooth, best))
			if !weighted {
				forms.store(formPeak, k.Select(smooth, k.Const(math.NaN()), c.scales.load(scaleTop)))
				return
			}
			forms.store(formPeak, k.Const(math.NaN()))
			forms.store(formPeakWeight, c.zero)
			c.ifExited(squares, func(exited, trapped simd.Mask, a, w simd.Vec) {
				forms.store(formPeak, k.Select(exited, a, k.Const(math.NaN())))
				forms.store(formPeakWeight, w)
				capped := k.Where(c.density(w), simd.Greater, k.Scalar("limit"))
				mark := k.Keep(trapped, k.Select(capped, k.Const(markOpen), k.Const(markTrapped)))
				forms.store(formMark, mark)
				greatest.take(mark)
			})
		}, forms)
		r.finish()
	}
}

// tileSolve holds the threshold as top + τ, so that it has the digits that the
// entries near the top need.
func tileSolve(k *simd.Builder) {
	r, c := newResults(k), newLanes(k, false)
	greatest, forms := r.add("mark", simd.Max), c.table("forms", "formsPitch")
	c.across(func() {
		c.gain, c.minusHi, c.minusLo = c.scales.load(scaleGain), c.zero, c.zero
		_, l1, squares := c.sums()
		forms.store(formScale, k.Sub(k.Div(l1, k.Sqrt(squares)), k.Scalar("ratio")))

		c.minusHi = k.Sub(c.zero, k.Mul(c.scales.load(scaleTop), c.gain))
		tau := k.Select(k.Where(forms.load(formScale), simd.Greater, c.zero), c.minusHi, k.Const(math.Inf(-1)))
		c.raise(tau)

		k.Comment("A column that is near enough to the ratio keeps the threshold zero.")
		surplus := forms.load(formScale)
		kept := k.Both(k.Where(surplus, simd.AtLeast, k.Scalar("keepFrom")), k.Where(k.Scalar("keepTo"), simd.AtLeast, surplus))
		c.minusHi, c.minusLo = k.Select(kept, c.zero, c.minusHi), k.Select(kept, c.zero, k.Sub(c.zero, tau))
		c.storeThreshold(forms)
		greatest.take(c.fit(forms, kept))
	}, forms)
	r.finish()
}

// raise moves τ from under the root to the root, as Thom and Palm do: it solves
// on the entries above τ, for as long as that removes some. With z = a − top,
//
//	τ = (Σz − ratio·√((count·Σz² − (Σz)²)/(count − ratio²)))/count.
func (c *lanes) raise(tau simd.Vec) {
	k := c.k
	previous, again := k.Const(math.Inf(1)), k.Label("again")
	k.Here(again)
	count, one, first, second := k.Const(0), k.Const(1), k.NewSum(1), k.NewSum(2)
	c.down("Sum z over the entries above τ.", []simd.Sum{first, second}, func(part int, x, _ simd.Vec) {
		z := k.MulAdd(magnitude(k, x, c.sign), c.gain, c.minusHi)
		survives := k.Where(z, simd.Greater, tau)
		z = k.Keep(survives, z)
		k.Update(count, simd.Add, k.Keep(survives, one))
		k.Update(first.Part(part), simd.Add, z)
		k.AddProduct(second.Part(part), z, z)
	})
	done := k.Label("settled")
	k.JumpIf(k.Count(k.Where(previous, simd.Greater, count)), simd.Equal, 0, done)
	k.Set(previous, count)
	sum, ratio := k.Total(first), k.Scalar("ratio")
	spread, room := k.Mul(count, k.Total(second)), k.Add(count, c.zero)
	k.SubProduct(spread, sum, sum)
	k.SubProduct(room, ratio, ratio)
	k.SubProduct(sum, ratio, k.Sqrt(k.Div(spread, room)))
	next := k.Div(sum, count)
	k.SetWhere(tau, k.Where(next, simd.Greater, tau), next)
	k.Jump(again)
	k.Here(done)
}

// fit writes each column's scale, and returns its mark. A column is left open if
// it misses the ratio, as with ties, or if its top or its scale is out of range.
func (c *lanes) fit(forms table, kept simd.Mask) (mark simd.Vec) {
	k := c.k
	first, second, product := k.NewSum(1), k.NewSum(1), k.NewSum(1)
	c.down("Sum d, d² and a·d.", []simd.Sum{first, second, product}, func(_ int, x, _ simd.Vec) {
		a := magnitude(k, x, c.sign)
		d := c.excess(a, simd.Vec{})
		d = k.Keep(k.Where(d, simd.Greater, c.zero), d)
		k.Update(first.Part(0), simd.Add, d)
		k.AddProduct(second.Part(0), d, d)
		k.AddProduct(product.Part(0), k.Mul(a, c.gain), d)
	})
	squares := k.Total(second)
	best := k.Select(kept, k.Const(1), k.Div(k.Total(product), squares))
	length := k.Sqrt(squares)
	miss := k.Op(simd.AndNot, k.Sub(k.Div(k.Total(first), length), k.Scalar("ratio")), k.SignBit())
	solved := k.Where(k.Scalar("tolerance"), simd.AtLeast, k.Select(kept, c.zero, miss))

	norm := k.Scalar("norm")
	prescribed := k.Where(norm, simd.Greater, c.zero)
	scale := k.Select(prescribed, k.Div(k.Const(1), length), best)
	forms.store(formScale, scale)
	forms.store(formUnit, k.Select(prescribed, norm, c.scales.load(scaleUnit)))
	forms.store(formPeak, k.Const(math.NaN()))

	// A best scale under 2⁻²⁰ of that of the excesses is mostly rounding.
	top := c.scales.load(scaleTop)
	solved = k.Both(solved, k.Where(k.Select(prescribed, norm, k.Sub(best, k.Const(0x1p-20))), simd.Greater, c.zero))
	solved = k.Both(solved, k.Where(top, simd.Greater, k.ByType(0x1p-60, 0x1p-600)))
	solved = k.Both(solved, k.Where(k.ByType(0x1p60, 0x1p600), simd.Greater, top))
	mark = c.s.Or(k.Select(solved, c.zero, k.Const(markOpen)), c.zero)
	forms.store(formMark, mark)
	return mark
}

func tileShrink(weighted bool) func(*simd.Builder) {
	return func(k *simd.Builder) {
		c := newLanes(k, weighted)
		dst, forms := c.table("dst", "dstPitch"), c.scales
		c.across(func() {
			c.gain, c.minusHi, c.minusLo = forms.load(formGain), forms.load(formMinusHi), forms.load(formMinusLo)
			scale, unit, peak, never := forms.load(formScale), forms.load(formUnit), forms.load(formPeak), k.Const(math.NaN())
			var peakWeight simd.Vec
			if weighted {
				peakWeight = forms.load(formPeakWeight)
			}
			to, from := dst.row(0), c.x.row(0)
			c.down("Write each entry. Once the peak is written, no other entry matches it.", nil, func(_ int, x, w simd.Vec) {
				if !weighted {
					k.Prefetch(simd.Addr{Base: from, Index: k.Arg("ahead")})
					k.Prefetch(simd.Addr{Base: to, Index: k.Arg("dstAhead")})
					k.AddArg(from, "pitch")
				}
				a := magnitude(k, x, c.sign)
				y := k.Mul(k.Mul(c.excess(a, w), scale), unit)
				isPeak := k.Where(a, simd.Equal, peak)
				if weighted {
					isPeak = k.Both(isPeak, k.Where(w, simd.Equal, peakWeight))
				}
				k.SetWhere(peak, isPeak, never)
				c.s.Store(to, signed(k, k.Select(isPeak, a, y), x, c.sign, c.zero))
				k.AddArg(to, "dstPitch")
			})
			forms.store(formPeak, peak)
		}, dst)
	}
}
