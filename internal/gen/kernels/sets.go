package kernels

import (
	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// These kernels take vectors to thresholds over which their excesses have a given sum.
var sets = []simd.Kernel{
	{
		Name: "clip", Formula: "dst = sign(x)·min([a − hi − lo]₊, limit)",
		Params: "dst, x *T, n int, hi, lo, limit, sign T", Body: clip,
	},
	{
		Name: "clipSorted", Formula: "clip on columns, each at the threshold that meets the sum",
		Params: sortedParams + ", x *T, stride, full int, reciprocals *T, fullCount, rest, limit, highest, keepFrom, keepTo, sign T", Body: clipSorted,
	},
	{
		Name: "ascend", Formula: "moves each threshold to where its present support has the sum",
		Params: tableParams + ", sum, tolerance T, bold int", Results: "moved int", Body: ascend,
	},
}

// clipping is a threshold and a limit on the excesses.
type clipping struct {
	*threshold
	limit, near simd.Vec
}

func newClipping(k *simd.Builder) *clipping {
	limit := k.Scalar("limit")
	return &clipping{newThreshold(k), limit, k.Mul(limit, k.ByType(1-kernel.CapRoundings*0x1p-23, 1-kernel.CapRoundings*0x1p-52))}
}

func (c *clipping) over(a simd.Vec) simd.Vec { return c.k.Sub(c.k.Sub(a, c.hi), c.lo) }

func (c *clipping) entry(x simd.Vec) simd.Vec {
	d := c.over(c.magnitude(x))
	return c.signed(c.k.Select(c.k.Where(d, simd.AtLeast, c.near), c.limit, d), x)
}

func clip(k *simd.Builder) {
	c := newClipping(k)
	c.hi, c.lo = k.Scalar("hi"), k.Scalar("lo")
	rolled(k, c.entry)
}

// sumSorted adds a term for each sorted magnitude. The terms that are not zero must fall, so
// that what each addition loses is known exactly (Dekker).
func sumSorted(k *simd.Builder, start, end simd.Int, term func(a simd.Vec) simd.Vec) twoParts {
	sum, at := twoParts{k.Const(0), k.Const(0)}, k.CopyInt(start)
	k.Until(at, end, func() {
		d := term(k.Load(simd.At(at)))
		rounded := k.Add(sum.hi, d)
		k.Update(sum.lo, simd.Add, k.Sub(d, k.Sub(rounded, sum.hi)))
		k.Set(sum.hi, rounded)
		k.Advance(k.Bytes, at)
	})
	return sum
}

func clipSorted(k *simd.Builder) {
	c, x := newClipping(k), k.Arg("x")
	eachSorted(k, func(start, end simd.Int) {
		kept := c.keeps(start, end)
		c.solve(start, end)
		c.refine(start, end)
		isKept := positive(k, kept)
		rewrite(k, x, func(x simd.Vec) simd.Vec {
			return k.Select(isKept, k.Keep(k.Where(c.magnitude(x), simd.AtLeast, c.zero), x), c.entry(x))
		})
	})
}

// keeps returns 1 for the columns that keep the threshold zero, and 0 for the others.
func (c *clipping) keeps(start, end simd.Int) simd.Vec {
	k := c.k
	kept, low := k.Const(0), k.Where(k.Scalar("highest"), simd.AtLeast, k.Load(simd.At(start)))
	k.IfAtLeast(k.Count(low), 1, func() {
		sum := sumSorted(k, start, end, func(a simd.Vec) simd.Vec { return k.Op(simd.Max, a, c.zero) })
		k.SetWhere(kept, k.Both(low, between(k, k.Scalar("keepFrom"), k.Add(sum.hi, sum.lo), k.Scalar("keepTo"))), k.Const(1))
	}, nil)
	return kept
}

// solve sets the threshold, and lowers end past the entries that cannot reach it. Write z for
// a magnitude minus the pivot. If the first j are at the limit, and those up to the i-th are
// above the threshold, then that lies
//
//	(z[j] + … + z[i−1] − rest − (full − j)·limit)/(i − j)
//
// over the pivot. The true one is the least over j ≤ full of the greatest over i > full.
func (c *clipping) solve(start, end simd.Int) {
	k := c.k
	first := k.Scale(k.Arg("full"), k.Bytes)
	k.AddInt(first, start)
	pivot, lowest := k.Load(simd.At(first)), k.Sub(c.zero, c.limit)
	at, reached := k.CopyInt(first), k.Label("reached")
	k.Until(at, end, func() {
		k.JumpIf(k.Count(k.Where(lowest, simd.NotAtMost, k.Sub(k.Load(simd.At(at)), pivot))), simd.Equal, k.Lanes, reached)
		k.Advance(k.Bytes, at)
	})
	k.Here(reached)
	k.SetInt(end, at)

	head, least := k.Sub(c.zero, k.Scalar("rest")), k.Const(0)
	j, reciprocals := k.CopyInt(first), k.Arg("reciprocals")
	again, done := k.Label("fewerFull"), k.Label("solved")
	k.Here(again)
	sum, greatest := k.Copy(head), k.Copy(lowest)
	i, reciprocal := k.CopyInt(first), k.CopyInt(reciprocals)
	k.Until(i, end, func() {
		k.Update(sum, simd.Add, k.Sub(k.Load(simd.At(i)), pivot))
		k.Update(greatest, simd.Max, k.Mul(sum, k.Broadcast(simd.At(reciprocal))))
		k.Advance(k.Bytes, i)
		k.Advance(k.Size, reciprocal)
	})
	k.Update(least, simd.Min, greatest)
	k.JumpUnlessLess(start, j, done)
	k.Advance(-k.Bytes, j)
	k.Advance(k.Size, reciprocals)
	short := k.Op(simd.Min, k.Sub(k.Sub(k.Load(simd.At(j)), pivot), c.limit), c.zero)
	k.Update(head, simd.Add, short)
	k.JumpIf(k.Count(k.Where(c.zero, simd.Greater, short)), simd.Greater, 0, again)
	k.Here(done)
	root := twoParts{pivot, c.zero}.plus(k, least)
	c.hi, c.lo = root.hi, root.lo
}

// refine takes a step of Newton's method, without which the sum would be off by a rounding
// of the greatest excess for each entry.
func (c *clipping) refine(start, end simd.Int) {
	k := c.k
	one, free, full := k.Const(1), k.Const(0), k.Sub(c.zero, k.Scalar("fullCount"))
	sum := sumSorted(k, start, end, func(a simd.Vec) simd.Vec {
		d := c.over(a)
		k.Update(full, simd.Add, k.Keep(k.Where(d, simd.AtLeast, c.near), one))
		isFree := k.Both(k.Where(d, simd.Greater, c.zero), k.Where(c.near, simd.Greater, d))
		k.Update(free, simd.Add, k.Keep(isFree, one))
		return k.Keep(isFree, d)
	})
	miss := k.Add(k.Add(k.MulSub(full, c.limit, k.Scalar("rest")), sum.hi), sum.lo)
	k.Update(c.lo, simd.Add, k.Div(miss, k.Op(simd.Max, free, one)))
}

// ascend takes Michelot's step, (l1 − sum)/count. No weights from 0 to 1 give the excesses at
// the root more than the sum. With each excess over the greatest as its weight, that bounds
// the step by (squares − sum·greatest)/l1 from below, which is more where the tail is long.
func ascend(k *simd.Builder) {
	moved, sum := k.Number(0), k.Scalar("sum")
	eachBand(k, func(b band, present simd.Mask) {
		k.IfAtLeast(k.Count(isZero(k, b.load(kernel.Idle))), 1, func() {
			l1, count, top := b.load(kernel.L1), b.load(kernel.Count), b.load(kernel.Greatest)
			t, miss := twoParts{b.load(kernel.Hi), b.load(kernel.Lo)}, k.Sub(l1, sum)
			moves := all(k, present, isZero(k, b.load(kernel.Idle)), k.Where(magnitude(k, miss, k.SignBit()), simd.Greater, k.Scalar("tolerance")))
			b.store(kernel.Idle, k.Select(moves, k.Const(0), k.Const(1)))
			k.AddInt(moved, k.Count(moves))
			step := k.Div(miss, count)
			k.IfAtLeast(k.Arg("bold"), 1, func() {
				depth, far := k.Sub(k.Sub(top, t.hi), t.lo), b.load(kernel.Squares)
				k.SubProduct(far, sum, depth)
				far = k.Div(far, l1)
				k.SetWhere(step, k.Both(k.Where(far, simd.Greater, step), k.Where(depth, simd.Greater, far)), far)
			}, nil)
			next, single := t.plus(k, step), k.Where(k.Const(1), simd.AtLeast, count)
			b.store(kernel.Hi, k.Select(single, top, k.Select(moves, next.hi, t.hi)))
			b.store(kernel.Lo, k.Select(single, k.Sub(k.Const(0), sum), k.Select(moves, next.lo, t.lo)))
		}, nil)
	})
	k.ReturnInt("moved", moved)
}
