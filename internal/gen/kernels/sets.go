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
		Params: sortedParams + ", x, floors *T, stride, full int, reciprocals *T, fullCount, rest, limit, highest, keepFrom, keepTo, sign T", Body: clipSorted,
	},
	{
		Name: "clipFew", Formula: "clip at the threshold that meets the sum, unless positives = Σ[a]₊ is in the range or not finite",
		Params: "dst, x *T, n int, limit, keepFrom, keepTo, sign T", Results: "positives T, done int", Body: clipFew,
	},
	{
		Name: "pool", Formula: "dst = the greatest magnitude in each lane of each chunk of each row, at least start; the results are those of extent",
		Params: "dst, x *T, stride, rows, n, chunk int, start, sign, lowest T", Results: "least, greatest T", Body: pool,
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

// entry writes the excesses that reach least.
func (c *clipping) entry(x, least simd.Vec) simd.Vec {
	k, d := c.k, c.over(c.magnitude(x))
	y := k.Op(simd.Or, k.Select(k.Where(d, simd.AtLeast, c.near), c.limit, d), k.Op(simd.And, x, c.sign))
	return k.Keep(k.Where(d, simd.AtLeast, least), y)
}

// write clips x into dst.
func (c *clipping) write() {
	least := c.k.Bits(1)
	rolled(c.k, func(x simd.Vec) simd.Vec { return c.entry(x, least) })
}

func clip(k *simd.Builder) {
	c := newClipping(k)
	c.hi, c.lo = k.Scalar("hi"), k.Scalar("lo")
	c.write()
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
	c, x, floors := newClipping(k), k.Arg("x"), k.Arg("floors")
	eachSorted(k, func(start, end simd.Int) {
		kept := c.keeps(start, end)
		c.solve(start, end)
		c.refine(start, end)
		isKept := positive(k, kept)
		raise(k, floors, k.Select(isKept, k.Sub(c.zero, c.limit), k.Sub(c.hi, k.Sub(c.limit, c.near))))
		k.Comment("A column that is kept has no threshold and no limit, and keeps the sign of a zero.")
		out := *c
		out.hi, out.lo = k.Select(isKept, c.zero, c.hi), k.Select(isKept, c.zero, c.lo)
		out.near = k.Select(isKept, k.Const(infinity), c.near)
		least := k.Select(isKept, c.zero, k.Bits(1))
		rewrite(k, x, func(x simd.Vec) simd.Vec { return out.entry(x, least) })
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

// shortestTrimmed is the length from which the entries that are saved pay for a mispredicted branch.
const shortestTrimmed = 24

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
	k.IfAtLeast(k.Arg("n"), shortestTrimmed, func() {
		at, reached := k.CopyInt(first), k.Label("reached")
		k.Until(at, end, func() {
			k.JumpIf(k.Count(k.Where(lowest, simd.NotAtMost, k.Sub(k.Load(simd.At(at)), pivot))), simd.Equal, k.Lanes, reached)
			k.Advance(k.Bytes, at)
		})
		k.Here(reached)
		k.SetInt(end, at)
	}, nil)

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
	k.Update(c.lo, simd.Add, k.Keep(positive(k, free), k.Div(miss, free)))
}

// clipFew tries a register of entries at a time as thresholds. The least at which the excesses fall
// short of the sum is the least of the support, and what they lack is shared among that.
func clipFew(k *simd.Builder) {
	c, x, end := newClipping(k), k.Arg("x"), k.Stride("n")
	sign, zero := c.sign, c.zero
	k.AddInt(end, x)
	least, used, count, positives := k.Const(infinity), k.Const(0), k.Const(0), k.Const(0)
	k.Each(simd.Loop{N: k.Arg("n"), Pointers: []simd.Int{x}}, func(s simd.Step) {
		t, excesses, at := magnitude(k, s.Load(x), sign), k.Const(0), k.Arg("x")
		k.Until(at, end, func() {
			k.Update(excesses, simd.Add, k.Op(simd.Max, zero, k.Sub(magnitude(k, k.Broadcast(simd.At(at)), sign), t)))
			k.Advance(k.Size, at)
		})
		inside := s.Only(k.Where(c.limit, simd.Greater, excesses))
		k.SetWhere(least, inside, k.Op(simd.Min, least, t))
		k.Update(used, simd.Max, k.Keep(inside, excesses))
		k.Update(count, simd.Add, k.Keep(inside, k.Const(1)))
		k.Update(positives, simd.Add, k.Op(simd.Max, zero, t))
	})
	c.hi, count, positives = k.Reduce(simd.Min, least), k.Reduce(simd.Add, count), k.Reduce(simd.Add, positives)
	c.lo = k.Div(k.Sub(k.Reduce(simd.Max, used), c.limit), count)
	k.Return("positives", positives)
	done := k.Count(k.Where(k.MulAdd(positives, zero, count), simd.Greater, zero))
	k.SubInt(done, k.Count(between(k, k.Scalar("keepFrom"), positives, k.Scalar("keepTo"))))
	k.ReturnInt("done", done)
	k.IfAtLeast(done, 1, c.write, nil)
}

func pool(k *simd.Builder) {
	dst, sign, lowest, start := k.Arg("dst"), k.Scalar("sign"), k.Scalar("lowest"), k.Scalar("start")
	p, least := newMaximum(k), k.Several(2, infinity)
	eachLine(k, func(x simd.Int) {
		left, again := k.Arg("n"), k.Label("chunk")
		k.Here(again)
		n, whole := k.Arg("chunk"), k.Label("whole")
		k.JumpIfLess(n, left, whole)
		k.SetInt(n, left)
		k.Here(whole)
		k.SubInt(left, n)
		tops := []simd.Vec{k.Copy(start), k.Copy(start)}
		k.Each(simd.Loop{N: n, Pointers: []simd.Int{x}, Widths: []int{2}}, func(s simd.Step) {
			s.ReadAhead(x)
			a, top, low := magnitude(k, s.Load(x), sign), tops[s.Index], least[s.Index]
			k.Update(top, simd.Max, s.Or(a, top))
			k.Update(low, simd.Min, s.Or(a, low))
			k.AddProduct(p.zeros[s.Index], k.Op(simd.Max, lowest, a), p.zero)
		})
		top := k.Merge(simd.Max, tops...)
		k.Store(simd.At(dst), top)
		k.Update(p.top[0], simd.Max, top)
		k.Advance(k.Bytes, dst)
		k.JumpIf(left, simd.Greater, 0, again)
	})
	k.Return("least", k.Op(simd.Max, lowest, p.reduce(simd.Min, least)))
	k.Return("greatest", k.Op(simd.Max, lowest, p.reduce(simd.Max, p.top[:1])))
}
