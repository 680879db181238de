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
		Params: sortedParams + ", x, floors *T, stride, full int, rest, limit, highest, keepFrom, keepTo, sign T", Body: clipSorted,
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

// sumSorted adds a term for each sorted magnitude to from, and keeps what each addition loses
// (Dekker). That is exact unless the term is the greater, and then the sum at least doubles.
func sumSorted(k *simd.Builder, start, end simd.Int, from simd.Vec, term func(a simd.Vec) simd.Vec) twoParts {
	sum, at := twoParts{from, k.Const(0)}, k.CopyInt(start)
	k.While(at, end, func() {
		sum.add(k, term(k.Load(simd.At(at))))
		k.Advance(k.Bytes, at)
	})
	return sum
}

func (a twoParts) add(k *simd.Builder, term simd.Vec) {
	rounded := k.Add(a.hi, term)
	k.Update(a.lo, simd.Add, k.Sub(term, k.Sub(rounded, a.hi)))
	k.Set(a.hi, rounded)
}

func clipSorted(k *simd.Builder) {
	x, floors := k.Arg("x"), k.Arg("floors")
	eachSorted(k, func(start, end simd.Int) {
		hi, lo := solveCapped(k, start, end)
		c := newClipping(k)
		c.hi, c.lo = hi, lo
		isKept := positive(k, c.keeps(start, end))
		raise(k, floors, k.Select(isKept, k.Sub(c.zero, c.limit), k.Sub(k.Add(c.hi, c.lo), k.Sub(c.limit, c.near))))
		k.Comment("A column that is kept has no threshold and no limit, and keeps the sign of a zero.")
		c.hi, c.lo = k.Select(isKept, c.zero, c.hi), k.Select(isKept, c.zero, c.lo)
		c.near = k.Select(isKept, k.Const(infinity), c.near)
		least := k.Select(isKept, c.zero, k.Bits(1))
		rewrite(k, x, func(x simd.Vec) simd.Vec { return c.entry(x, least) })
	})
}

// keeps returns 1 for the columns that keep the threshold zero, and 0 for the others.
func (c *clipping) keeps(start, end simd.Int) simd.Vec {
	k := c.k
	kept, low := k.Const(0), k.Where(k.Scalar("highest"), simd.AtLeast, k.Load(simd.At(start)))
	k.IfAtLeast(k.Count(low), 1, func() {
		sum := sumSorted(k, start, end, k.Const(0), func(a simd.Vec) simd.Vec { return k.Op(simd.Max, a, c.zero) })
		k.SetWhere(kept, k.Both(low, between(k, k.Scalar("keepFrom"), k.Add(sum.hi, sum.lo), k.Scalar("keepTo"))), k.Const(1))
	}, nil)
	return kept
}

// solveCapped returns the threshold, which starts at the pivot. It takes the entries that are at the limit
// there to stay at it, and solves for the others as if they had none. That lowers the threshold, but
// not past the true one. It ends when no more entries have reached the limit.
func solveCapped(k *simd.Builder, start, end simd.Int) (hi, lo simd.Vec) {
	c := &clipping{threshold: &threshold{k: k, zero: k.Const(0)}, limit: k.Scalar("limit")}
	first, one := k.Scale(k.Arg("full"), k.Bytes), k.Const(1)
	k.AddInt(first, start)
	c.hi, c.lo = k.Load(simd.At(first)), k.Const(0)
	before, again, done := k.Const(infinity), k.Label("again"), k.Label("solved")
	k.Here(again)
	count := k.Copy(one)
	rest := sumSorted(k, start, first, k.Scalar("rest"), func(a simd.Vec) simd.Vec {
		free := k.Where(c.limit, simd.Greater, c.over(a))
		k.Update(count, simd.Add, k.Keep(free, one))
		return k.Keep(free, k.Sub(c.limit, k.Sub(a, k.Load(simd.At(first)))))
	})
	k.JumpIf(k.Count(k.Where(before, simd.Greater, count)), simd.Equal, 0, done)
	k.Update(before, simd.Min, count)
	c.descend(first, end, rest, count, one)
	k.JumpIfLess(start, first, again)
	k.Here(done)
	return c.hi, c.lo
}

// descend lowers the threshold from one entry to the next, for as long as some of the sum is left.
// That is then shared among the support. Nothing cancels, however near its least entry is to zero.
func (c *clipping) descend(first, end simd.Int, rest twoParts, count, one simd.Vec) {
	k := c.k
	at, done := k.CopyInt(first), k.Label("descended")
	last, support := k.Load(simd.At(at)), k.Copy(count)
	k.Set(c.hi, last)
	k.Set(c.lo, k.Add(rest.hi, rest.lo))
	k.Advance(k.Bytes, at)
	k.While(at, end, func() {
		next := k.Load(simd.At(at))
		rest.add(k, k.Mul(count, k.Sub(next, last)))
		k.Set(last, next)
		k.Update(count, simd.Add, one)
		left := k.Add(rest.hi, rest.lo)
		inside := k.Where(left, simd.Greater, c.zero)
		k.JumpIf(k.Count(inside), simd.Equal, 0, done)
		k.SetWhere(c.hi, inside, next)
		k.SetWhere(c.lo, inside, left)
		k.SetWhere(support, inside, count)
		k.Advance(k.Bytes, at)
	})
	k.Here(done)
	k.Set(c.lo, k.Div(k.Sub(c.zero, c.lo), support))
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
