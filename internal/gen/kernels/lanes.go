package kernels

import (
	"math"
	"math/bits"

	"github.com/thresh/thresh/internal/gen/simd"
)

// The parameters of a kernel.Tile, and of a kernel.Multiplier. A pitch is a
// stride in bytes. wStep is the bytes of a vector, or 0 if the weights are shared.
const (
	tileParams       = "x, w, scales *T, pitch, wPitch, wStep, scalesPitch, rows, n int, sign T"
	multiplierParams = "muHi, muLo, muUnit, limit T"
)

// The rows of a tile's weights and scales, and the rows and marks of forms, as in
// package kernel.
const (
	weightLeast, weightBeta, weightRows                      = 0, 1, 2
	scaleTop, scaleUnit, scaleGain, scaleRateHi, scaleRateLo = 0, 1, 2, 3, 4

	formUnit, formGain, formMinusHi, formMinusLo, formScale = 0, 1, 2, 3, 4
	formPeak, formPeakWeight, formMark                      = 5, 6, 7
	markTrapped, markOpen                                   = 1, 2
)

// table is a block with a column for each lane.
type table struct {
	c     *lanes
	at    simd.Int
	pitch string
}

// row returns a new pointer to row i.
func (t table) row(i int) simd.Int {
	k := t.c.k
	if i == 0 {
		return k.CopyInt(t.at)
	}
	row, done := k.Arg(t.pitch), 1<<(bits.Len(uint(i))-1)
	if done > 1 {
		k.Scale(row, done)
	}
	for ; done < i; done++ {
		k.AddArg(row, t.pitch)
	}
	k.AddInt(row, t.at)
	return row
}

func (t table) load(i int) simd.Vec     { return t.c.s.Load(t.row(i)) }
func (t table) store(i int, v simd.Vec) { t.c.s.Store(t.row(i), v) }

// lanes is some neighbouring columns of a tile, each in a lane.
type lanes struct {
	k                *simd.Builder
	s                simd.Step
	weighted         bool
	x, w, scales     table
	sign, zero       simd.Vec
	gain             simd.Vec
	minusHi, minusLo simd.Vec  // the threshold, in units
	next             *simd.Int // if not nil, sums prefetches from there a vector for each that it reads
}

func newLanes(k *simd.Builder, weighted bool) *lanes {
	c := &lanes{k: k, weighted: weighted, sign: k.Scalar("sign"), zero: k.Const(0)}
	c.x, c.scales = c.table("x", "pitch"), c.table("scales", "scalesPitch")
	if weighted {
		c.w = c.table("w", "wPitch")
	}
	return c
}

func (c *lanes) table(name, pitch string) table { return table{c, c.k.Arg(name), pitch} }

// across runs body on each register's worth of columns, and moves the other
// tables along with the tile.
func (c *lanes) across(body func(), others ...table) {
	k, pointers := c.k, []simd.Int{c.x.at, c.scales.at}
	for _, t := range others {
		pointers = append(pointers, t.at)
	}
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: pointers}, func(s simd.Step) {
		c.s = s
		body()
		if c.weighted {
			k.AddArg(c.w.at, "wStep")
		}
	})
}

// down runs body on each row, two to a round so that a sum can have two parts.
// w is not set without weights.
func (c *lanes) down(purpose string, sums []simd.Sum, body func(part int, x, w simd.Vec)) {
	k := c.k
	k.Comment(purpose)
	x, rows := c.x.row(0), k.Arg("rows")
	var w simd.Int
	if c.weighted {
		w = c.w.row(weightRows)
	}
	next := func(part int) {
		var weight simd.Vec
		if c.weighted {
			weight = c.s.Load(w)
			k.AddArg(w, "wPitch")
		}
		body(part, c.s.Load(x), weight)
		k.AddArg(x, "pitch")
	}
	k.Repeat(rows, 2, sums, func() {
		next(0)
		next(1)
	})
	k.IfAtLeast(rows, 1, func() { next(0) }, nil)
}

// binade returns the power of two at or under x ≥ 0, and at least the floor.
func binade(k *simd.Builder, x, floor simd.Vec) simd.Vec {
	return k.Op(simd.Max, k.Op(simd.And, x, k.Const(math.Inf(1))), floor)
}

func leastNormal(k *simd.Builder) simd.Vec  { return k.ByType(0x1p-126, 0x1p-1022) }
func leastSquares(k *simd.Builder) simd.Vec { return k.ByType(0x1p-100, 0x1p-900) }

// rate returns the derivative of the threshold in μ/Unit.
func (c *lanes) rate() simd.Vec { return c.k.Mul(c.scales.load(scaleRateHi), c.k.Scalar("muUnit")) }

// threshold sets each lane's threshold to its rate times μ, in two parts.
func (c *lanes) threshold() {
	k := c.k
	k.Comment("hi + lo = rate·μ, but no more than the highest threshold.")
	rate, muHi := c.rate(), k.Scalar("muHi")
	hi := k.Mul(rate, muHi)
	minusLo := k.Add(hi, c.zero)
	k.SubProduct(minusLo, rate, muHi)
	k.SubProduct(minusLo, rate, k.Scalar("muLo"))
	k.SubProduct(minusLo, k.Mul(c.scales.load(scaleRateLo), k.Scalar("muUnit")), muHi)
	highest := k.ByType(0x1p126, 0x1p1022)
	c.minusLo = k.Keep(k.Where(highest, simd.Greater, hi), minusLo)
	c.minusHi = k.Sub(c.zero, k.Op(simd.Min, hi, highest))
	c.gain = c.scales.load(scaleGain)
}

// excess returns a·gain − hi·w − lo·w.
func (c *lanes) excess(a, w simd.Vec) simd.Vec {
	k := c.k
	if !c.weighted {
		return k.Add(k.MulAdd(a, c.gain, c.minusHi), c.minusLo)
	}
	return k.MulAdd(c.minusLo, w, k.MulAdd(c.minusHi, w, k.Mul(a, c.gain)))
}

// sums returns Σw², Σwd and Σd² over the entries with an excess d.
func (c *lanes) sums() (count, l1, squares simd.Vec) {
	k := c.k
	count, first, second := k.Const(0), k.NewSum(2), k.NewSum(2)
	var one simd.Vec
	if !c.weighted {
		one = k.Const(1)
	}
	c.down("Sum the excesses over the threshold.", []simd.Sum{first, second}, func(part int, x, w simd.Vec) {
		if c.next != nil {
			k.Prefetch(simd.At(*c.next))
			k.Advance(k.Bytes, *c.next)
		}
		d := c.excess(magnitude(k, x, c.sign), w)
		survives := k.Where(d, simd.Greater, c.zero)
		d = k.Keep(survives, d)
		if c.weighted {
			k.AddProduct(count, k.Keep(survives, w), w)
			k.AddProduct(first.Part(part), d, w)
		} else {
			k.Update(count, simd.Add, k.Keep(survives, one))
			k.Update(first.Part(part), simd.Add, d)
		}
		k.AddProduct(second.Part(part), d, d)
	})
	return count, k.Total(first), k.Total(second)
}

// smooth returns the columns whose form is their excesses. Without weights, one
// excess alone is taken as the peak, which keeps its value exactly.
func (c *lanes) smooth(count, squares simd.Vec) simd.Mask {
	k := c.k
	left := k.Where(squares, simd.Greater, leastSquares(k))
	if c.weighted {
		return left
	}
	return k.Both(left, k.Where(count, simd.Greater, k.Const(1)))
}

// ifExited finds the peaks of the weighted columns that have exited, if there
// are any, and gives then their magnitudes and weights. Both masks are within
// the exited columns.
func (c *lanes) ifExited(squares simd.Vec, then func(exited, trapped simd.Mask, a, w simd.Vec)) {
	k := c.k
	exited := k.Both(k.Where(leastSquares(k), simd.AtLeast, squares), k.Where(c.scales.load(scaleTop), simd.Greater, c.zero))
	k.IfAtLeast(k.Count(exited), 1, func() {
		// Measured from the least weight, a huge threshold does not swamp a.
		least, all, best := c.w.load(weightLeast), k.Const(math.Inf(-1)), k.Const(math.Inf(-1))
		peak, peakWeight := k.Const(0), k.Const(0)
		c.down("Find the greatest a − hi·(w − least).", nil, func(_ int, x, w simd.Vec) {
			a := magnitude(k, x, c.sign)
			value := k.MulAdd(c.minusHi, k.Sub(w, least), k.Mul(a, c.gain))
			k.Update(all, simd.Max, value)
			better := k.Both(k.Where(value, simd.Greater, best), k.Where(a, simd.Greater, c.zero))
			k.SetWhere(best, better, value)
			k.SetWhere(peak, better, a)
			k.SetWhere(peakWeight, better, w)
		})
		then(exited, k.Both(exited, k.Where(all, simd.Greater, best)), peak, peakWeight)
	}, nil)
}

// density returns β·(ratio − least), without β if there are no weights.
func (c *lanes) density(ratio simd.Vec) simd.Vec {
	if !c.weighted {
		return c.k.Sub(ratio, c.k.Const(1))
	}
	return c.k.Mul(c.k.Sub(ratio, c.w.load(weightLeast)), c.w.load(weightBeta))
}

// results are kept in memory, lane by lane, to spare registers.
type results struct {
	k       *simd.Builder
	scratch simd.Int
	all     []result
}

type result struct {
	k    *simd.Builder
	name string
	op   simd.Op
	at   simd.Addr
}

func newResults(k *simd.Builder) *results { return &results{k: k, scratch: k.Arg("scratch")} }

// add starts a result, which op combines, at zero.
func (r *results) add(name string, op simd.Op) result {
	next := result{r.k, name, op, simd.Addr{Base: r.scratch, Offset: len(r.all) * r.k.Bytes}}
	r.k.Store(next.at, r.k.Const(0))
	r.all = append(r.all, next)
	return next
}

func (r result) take(v simd.Vec) { r.k.Store(r.at, r.k.Op(r.op, r.k.Load(r.at), v)) }

func (r *results) finish() {
	for _, each := range r.all {
		r.k.Return(each.name, r.k.Reduce(each.op, r.k.Load(each.at)))
	}
}
