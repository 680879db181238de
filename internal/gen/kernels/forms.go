package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// tableParams starts the parameters of a kernel that works on a table alone.
const tableParams = "table *T, vectors int"

const (
	multiplier = tableParams + ", muHi, muLo, muUnit T"
	tallied    = "density, squares, slope T"
)

// These kernels take vectors that share a multiplier from its value to their forms.
var forms = []simd.Kernel{
	{Name: "fill", Formula: "sets the field at which the table starts", Params: tableParams + ", value T", Body: fill},
	{
		Name: "weigh", Formula: "least, and β = rate = 1/(‖w‖ − least); fit counts the vectors of weights that are in range",
		Params: tableParams, Results: "fit int", Body: weigh,
	},
	{Name: "thresholds", Formula: "hi + lo = μ·rate·gain", Params: multiplier, Body: thresholds(false)},
	{Name: "relativeThresholds", Formula: "hi + lo = μ·rate·√norm", Params: multiplier, Body: thresholds(true)},
	{
		Name: "census", Formula: "the greatest top; zero is Σ0·l1; the vectors that are live, positive, and positive and in range",
		Params: tableParams, Results: "top, zero T, live, positive, fit int", Body: census,
	},
	{
		Name: "tally", Formula: "density = β·(l1/√squares − 1), and its slope",
		Params: tableParams, Results: tallied, Body: tally(false),
	},
	{
		Name: "weightedTally", Formula: "density = β·(ratio − least), where the ratio of an exited vector is its peak's weight",
		Params: tableParams + ", limit T", Results: tallied + ", exited, trapped, capped int", Body: tally(true),
	},
	{
		Name: "changes", Formula: "changed = the vectors whose form is not that in forms, or bends within reach·speed; forms is updated",
		Params: tableParams + ", changed, forms *T, weighted int, reach T", Results: "bytes int", Body: changes,
	},
	{Name: "plainForms", Formula: "scale = 1 + hi·l1/squares, or the greatest entry alone", Params: tableParams, Body: plainForms},
	{Name: "weightedForms", Formula: "scale = 1 + hi·l1/squares, or the peak alone", Params: tableParams, Body: weightedForms},
}

// eachBand runs body for each band of the table, with the lanes that have a vector.
func eachBand(k *simd.Builder, body func(b band, present simd.Mask)) {
	b, left := band{k, k.Arg("table")}, k.Arg("vectors")
	present, again := k.AllLanes(), k.Label("band")
	k.Here(again)
	k.IfAtLeast(left, k.Lanes, func() {}, func() { k.SetFirstLanes(present, left) })
	body(b, present)
	b.next()
	k.Advance(-k.Lanes, left)
	k.JumpIf(left, simd.Greater, 0, again)
}

func positive(k *simd.Builder, v simd.Vec) simd.Mask { return k.Where(v, simd.Greater, k.Const(0)) }

func all(k *simd.Builder, m simd.Mask, more ...simd.Mask) simd.Mask {
	for _, next := range more {
		m = k.Both(m, next)
	}
	return m
}

// between returns the lanes with low ≤ v ≤ high.
func between(k *simd.Builder, low, v, high simd.Vec) simd.Mask {
	return k.Both(k.Where(v, simd.AtLeast, low), k.Where(high, simd.AtLeast, v))
}

func fill(k *simd.Builder) {
	b, left, value := band{k, k.Arg("table")}, k.Arg("vectors"), k.Scalar("value")
	k.Advance(k.Lanes-1, left)
	k.Repeat(left, k.Lanes, nil, func() {
		b.store(0, value)
		b.next()
	})
}

func weigh(k *simd.Builder) {
	fit := k.Number(0)
	eachBand(k, func(b band, present simd.Mask) {
		least, greatest := b.load(kernel.Bottom), b.load(kernel.Top)
		norm := k.Div(k.Sqrt(k.Add(b.load(kernel.Norm), b.load(kernel.NormLow))), b.load(kernel.Gain))
		inRange := between(k, k.Const(kernel.LeastWeight), greatest, k.Const(kernel.GreatestWeight))
		k.AddInt(fit, k.Count(all(k, present, inRange, between(k, k.Const(0), least, norm))))
		k.AddInt(fit, k.Count(all(k, present, isZero(k, norm), k.Where(least, simd.Equal, k.Const(infinity))))) // empty
		span := k.Sub(norm, least)
		beta := k.Keep(positive(k, span), k.Div(k.Const(1), span))
		b.store(kernel.Least, k.Keep(positive(k, span), least))
		b.store(kernel.Beta, beta)
		b.store(kernel.Rate, beta)
	})
	k.ReturnInt("fit", fit)
}

// twoParts is a number with twice the type's digits. Its low part may be missing.
type twoParts struct{ hi, lo simd.Vec }

func (a twoParts) times(k *simd.Builder, b twoParts) twoParts {
	hi := k.Mul(a.hi, b.hi)
	lo := k.MulAdd(a.hi, b.hi, k.Sub(k.Const(0), hi))
	k.AddProduct(lo, a.hi, b.lo)
	if a.lo != (simd.Vec{}) {
		k.AddProduct(lo, a.lo, b.hi)
	}
	return twoParts{hi, lo}
}

// sqrt corrects the root of the high part by a step of Newton's.
func (a twoParts) sqrt(k *simd.Builder) twoParts {
	root := k.Sqrt(k.Add(a.hi, a.lo))
	k.SubProduct(a.hi, root, root)
	return twoParts{root, k.Keep(positive(k, root), k.Div(k.Add(a.hi, a.lo), k.Add(root, root)))}
}

func thresholds(relative bool) func(*simd.Builder) {
	return func(k *simd.Builder) {
		mu, unit := twoParts{k.Scalar("muHi"), k.Scalar("muLo")}, k.Scalar("muUnit")
		highest := k.ByType(kernel.HighestHi32, kernel.HighestHi64)
		eachBand(k, func(b band, present simd.Mask) {
			rate, gain := twoParts{hi: b.load(kernel.Rate)}, unit
			if relative {
				rate = rate.times(k, twoParts{b.load(kernel.Norm), b.load(kernel.NormLow)}.sqrt(k))
			} else {
				gain = k.Mul(unit, b.load(kernel.Gain))
			}
			t := rate.times(k, mu)
			hi := k.Keep(positive(k, t.hi), k.Mul(t.hi, gain))
			within := k.Both(k.Where(highest, simd.Greater, hi), k.Where(k.Const(infinity), simd.Greater, gain))
			b.store(kernel.Hi, k.Op(simd.Min, hi, highest))
			b.store(kernel.Lo, k.Keep(within, k.Mul(t.lo, gain)))
			b.store(kernel.Speed, k.Keep(k.Both(present, within), k.Op(simd.Min, k.Mul(rate.hi, gain), k.ByType(math.MaxFloat32, math.MaxFloat64))))
		})
	}
}

// fits returns the lanes whose top, in multiples of 1/gain, is in range.
func fits(b band, top simd.Vec) simd.Mask {
	k := b.k
	return between(k, k.Const(kernel.LowestTop), k.Mul(top, b.load(kernel.Gain)), k.ByType(kernel.HighestTop32, kernel.HighestTop64))
}

// isLive returns the vectors that are in the mean.
func isLive(b band, present simd.Mask) simd.Mask {
	return all(b.k, present, positive(b.k, b.load(kernel.Top)), positive(b.k, b.load(kernel.Beta)))
}

func census(k *simd.Builder) {
	greatest, zeros := k.Const(0), k.Const(0)
	live, positives, fit := k.Number(0), k.Number(0), k.Number(0)
	eachBand(k, func(b band, present simd.Mask) {
		top := k.Keep(present, b.load(kernel.Top))
		k.Update(greatest, simd.Max, top)
		k.AddProduct(zeros, k.Keep(present, b.load(kernel.L1)), k.Const(0))
		k.AddInt(positives, k.Count(positive(k, top)))
		k.AddInt(fit, k.Count(fits(b, top)))
		k.AddInt(live, k.Count(isLive(b, present)))
	})
	k.Return("top", k.Reduce(simd.Max, greatest))
	k.Return("zero", k.Reduce(simd.Add, zeros))
	k.ReturnInt("live", live)
	k.ReturnInt("positive", positives)
	k.ReturnInt("fit", fit)
}

// totals is the results of a tally.
type totals struct {
	k                             *simd.Builder
	density, lost, squares, slope simd.Vec
	zero, one                     simd.Vec
	exited, trapped, capped       simd.Int
}

func tally(weighted bool) func(*simd.Builder) {
	return func(k *simd.Builder) {
		t := totals{k: k, density: k.Const(0), lost: k.Const(0), squares: k.Const(0), slope: k.Const(0), zero: k.Const(0), one: k.Const(1)}
		if weighted {
			t.exited, t.trapped, t.capped = k.Number(0), k.Number(0), k.Number(0)
			eachBand(k, t.addWeighted)
			k.ReturnInt("exited", t.exited)
			k.ReturnInt("trapped", t.trapped)
			k.ReturnInt("capped", t.capped)
		} else {
			eachBand(k, t.addPlain)
		}
		k.Return("density", k.Reduce(simd.Add, t.density, t.lost))
		k.Return("squares", k.Reduce(simd.Add, t.squares))
		k.Return("slope", k.Reduce(simd.Add, t.slope))
	}
}

// ratio returns l1/√squares, and adds to the slope in the smooth lanes. The ratio's
// derivative in the threshold is (ratio² − count)/√squares.
func (t totals) ratio(b band, smooth simd.Mask) simd.Vec {
	k := t.k
	inverse := k.Div(t.one, k.Sqrt(b.load(kernel.Squares)))
	ratio := k.Mul(b.load(kernel.L1), inverse)
	fall := k.MulSub(ratio, ratio, k.Mul(b.load(kernel.Count), flat(k)))
	fall = k.Mul(k.Mul(k.Op(simd.Min, fall, t.zero), inverse), b.load(kernel.Beta))
	k.AddProduct(t.slope, k.Keep(smooth, fall), b.load(kernel.Speed))
	return ratio
}

// add keeps what the sum loses to rounding apart, so that no band waits for it. Where a
// density exceeds the sum so far, that is off by a rounding of the density.
func (t totals) add(b band, density simd.Vec) {
	k := t.k
	b.store(kernel.Density, density)
	k.AddProduct(t.squares, density, density)
	after := k.Add(t.density, density)
	k.Update(t.lost, simd.Add, k.Sub(density, k.Sub(after, t.density)))
	k.Set(t.density, after)
}

func (t totals) addPlain(b band, present simd.Mask) {
	k := t.k
	smooth := k.Both(present, k.Where(b.load(kernel.Count), simd.Greater, t.one))
	t.add(b, k.Keep(smooth, k.Mul(k.Sub(t.ratio(b, smooth), t.one), b.load(kernel.Beta))))
}

// addWeighted takes the trapped vectors that are denser than the limit out of the sum.
func (t totals) addWeighted(b band, present simd.Mask) {
	k, live := t.k, isLive(b, present)
	smooth := k.Both(live, k.Where(b.load(kernel.Squares), simd.Greater, k.ByType(kernel.ExitSquares32, kernel.ExitSquares64)))
	ratio := k.Select(smooth, t.ratio(b, smooth), b.load(kernel.BestWeight))
	density := k.Keep(live, k.Mul(k.Sub(ratio, b.load(kernel.Least)), b.load(kernel.Beta)))
	m := k.Both(live, hasExited(k, b.load))
	k.AddInt(t.exited, k.Count(m))
	m = k.Both(m, k.Where(b.load(kernel.All), simd.Greater, b.load(kernel.Best)))
	k.AddInt(t.trapped, k.Count(m))
	m = k.Both(m, k.Where(density, simd.Greater, k.Scalar("limit")))
	k.AddInt(t.capped, k.Count(m))
	b.store(kernel.Capped, k.Keep(m, t.one))
	t.add(b, k.Select(m, t.zero, density))
}

func changes(k *simd.Builder) {
	changed, forms, bytes, index := k.Arg("changed"), k.Arg("forms"), k.Number(0), k.Iota()
	eachBand(k, func(b band, present simd.Mask) {
		count, l1, squares := b.load(kernel.Count), b.load(kernel.L1), b.load(kernel.Squares)
		sloped := k.Where(k.Mul(k.Mul(count, squares), flat(k)), simd.Greater, k.Mul(l1, l1))
		mark := k.Select(sloped, k.Const(1), k.Const(kernel.FormMark))
		form := k.Mul(k.Op(simd.Max, count, k.Const(1)), mark)
		k.IfAtLeast(k.Arg("weighted"), 1, func() {
			peak := k.Mul(b.load(kernel.BestWeight), k.MulAdd(b.load(kernel.Capped), k.Const(-kernel.FormMark), k.Const(-1)))
			k.Set(form, k.Select(hasExited(k, b.load), peak, k.Mul(count, mark)))
		}, nil)
		reach := k.Mul(k.Scalar("reach"), b.load(kernel.Speed))
		near := k.Where(k.Mul(k.Mul(reach, reach), count), simd.NotAtMost, squares)
		before := k.Select(k.Both(near, sloped), k.Const(math.NaN()), k.Load(simd.At(forms)))
		k.Store(simd.At(forms), form)
		differs := k.Where(magnitude(k, k.Sub(before, form), k.SignBit()), simd.NotAtMost, k.Const(0))
		k.Append(changed, bytes, k.Both(isLive(b, present), differs), index)
		k.Update(index, simd.Add, k.Const(float64(k.Lanes)))
		k.Advance(k.Bytes, forms)
	})
	k.ReturnInt("bytes", bytes)
}

// flat returns the share of the count under which the squared ratio has a slope.
func flat(k *simd.Builder) simd.Vec {
	return k.ByType(1-kernel.FlatRoundings*0x1p-23, 1-kernel.FlatRoundings*0x1p-52)
}

// bestScale returns a·d/d·d. On the support, a·gain is d + hi·w.
func bestScale(b band) simd.Vec {
	k := b.k
	return k.Add(k.Const(1), k.Div(k.Mul(b.load(kernel.Hi), b.load(kernel.L1)), b.load(kernel.Squares)))
}

// reciprocal returns that of the greatest power of two up to v, if both are normal. To flip
// the bits of the exponent gives twice that.
func reciprocal(k *simd.Builder, v simd.Vec) simd.Vec {
	return k.Mul(k.Op(simd.AndNot, k.Const(infinity), v), k.Const(0.5))
}

func unitOf(b band) simd.Vec { return reciprocal(b.k, b.load(kernel.Gain)) }

// plainForms puts the threshold of a 1-sparse vector a sliver under its top.
func plainForms(k *simd.Builder) {
	eachBand(k, func(b band, _ simd.Mask) {
		count, top := b.load(kernel.Count), b.load(kernel.Top)
		several, scaled := k.Where(count, simd.Greater, k.Const(1)), k.Mul(top, b.load(kernel.Gain))
		b.store(kernel.Scale, k.Select(several, bestScale(b), k.Mul(scaled, k.ByType(1/kernel.Sliver32, 1/kernel.Sliver64))))
		b.store(kernel.Hi, k.Select(several, b.load(kernel.Hi), scaled))
		b.store(kernel.Lo, k.Select(several, b.load(kernel.Lo), k.ByType(-kernel.Sliver32, -kernel.Sliver64)))
		b.store(kernel.Unit, unitOf(b))
		exited := k.Both(k.Where(count, simd.Equal, k.Const(0)), positive(k, top))
		b.store(kernel.Peak, k.Select(exited, top, k.Const(math.NaN())))
	})
}

func weightedForms(k *simd.Builder) {
	eachBand(k, func(b band, _ simd.Mask) {
		exited := hasExited(k, b.load)
		b.store(kernel.Scale, k.Select(exited, k.Const(0), bestScale(b)))
		b.store(kernel.Unit, unitOf(b))
		b.store(kernel.Peak, k.Select(exited, b.load(kernel.Best), k.Const(math.NaN())))
	})
}
