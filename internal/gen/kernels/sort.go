package kernels

import (
	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// Short columns are sorted side by side, a band at a time. Runs of four registers are sorted
// first. A sorting network then takes those for its items, and in the place of each comparison
// merges two runs. It is a list of pairs of 32-bit offsets into the scratch.

// The comparisons that sort a run, and those that merge two (Batcher).
var (
	sortFour  = [][2]int{{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}}
	mergeFour = [][2]int{{0, 4}, {1, 5}, {2, 6}, {3, 7}, {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}}
)

// order makes the comparisons among the registers of some runs.
func order(k *simd.Builder, comparisons [][2]int, runs ...simd.Addr) {
	var places []simd.Addr
	var v []simd.Vec
	for _, at := range runs {
		for range kernel.SortedRun {
			places, v = append(places, at), append(v, k.Load(at))
			at.Offset += k.Bytes
		}
	}
	for _, c := range comparisons {
		v[c[0]], v[c[1]] = k.Op(simd.Max, v[c[0]], v[c[1]]), k.Op(simd.Min, v[c[0]], v[c[1]])
	}
	for i, at := range places {
		k.Store(at, v[i])
	}
}

var sortings = []simd.Kernel{
	{
		Name: "sortBands", Formula: "sorted = each band's magnitudes in descending order, padded to whole runs",
		Params: walkParams(oneArray, "ahead int, sorted *T, network *uint32, pairs int"), Body: sortBands,
	},
	{
		Name: "solveSorted", Formula: "hi + lo = the threshold at which the ratio is met, or 0",
		Params: sortedParams + ", table *T, ratio T", Body: solveSorted,
	},
}

// sortedParams starts the parameters of a kernel that follows sortBands.
const sortedParams = "sorted *T, count, n int"

func sortBands(k *simd.Builder) {
	w, sign, sorted := newWalk(k, oneArray), k.Scalar("sign"), k.Arg("sorted")
	w.eachBand(func() {
		end := k.CopyInt(sorted)
		w.down(func(rows []simd.Int, p simd.Part) {
			k.Store(simd.At(end), magnitude(k, k.LoadPart(simd.At(rows[0]), p), sign))
			k.Advance(k.Bytes, end)
		})
		padding, run := k.Const(-infinity), k.CopyInt(sorted)
		for i := range kernel.SortedRun - 1 {
			k.Store(simd.Addr{Base: end, Offset: i * k.Bytes}, padding)
		}
		k.Until(run, end, func() {
			order(k, sortFour, simd.At(run))
			k.Advance(kernel.SortedRun*k.Bytes, run)
		})
		pair, last := k.Arg("network"), k.Scale(k.Arg("pairs"), 8)
		k.AddInt(last, pair)
		k.While(pair, last, func() {
			first, second := k.LoadIndex(simd.At(pair)), k.LoadIndex(simd.Addr{Base: pair, Offset: 4})
			order(k, mergeFour, simd.Addr{Base: sorted, Index: first}, simd.Addr{Base: sorted, Index: second})
			k.Advance(8, pair)
		})
		k.SetInt(sorted, run)
		w.nextDown()
	})
}

// eachSorted gives scan each band's sorted magnitudes, from start to end. It may change both.
func eachSorted(k *simd.Builder, scan func(start, end simd.Int)) {
	sorted, left := k.Arg("sorted"), k.Arg("count")
	k.Advance(k.Lanes-1, left)
	k.Repeat(left, k.Lanes, nil, func() {
		start, end := k.CopyInt(sorted), k.Scale(k.Arg("n"), k.Bytes)
		padded := k.CopyInt(end)
		k.AddInt(end, start)
		k.Advance((kernel.SortedRun-1)*k.Bytes, padded)
		k.KeepBits(padded, -kernel.SortedRun*k.Bytes)
		k.AddInt(sorted, padded)
		scan(start, end)
	})
}

// rewrite replaces each entry of a band of the columns x, and moves x to the next band.
func rewrite(k *simd.Builder, x simd.Int, entry func(x simd.Vec) simd.Vec) {
	at, stride := k.CopyInt(x), k.Stride("stride")
	k.Repeat(k.Arg("n"), 1, nil, func() {
		k.Store(simd.At(at), entry(k.Load(simd.At(at))))
		k.AddInt(at, stride)
	})
	k.Advance(k.Bytes, x)
}

// raise takes a band's new floors into those that it has, and moves on to the next band.
func raise(k *simd.Builder, floors simd.Int, to simd.Vec) {
	before := k.Load(simd.At(floors))
	k.Store(simd.At(floors), k.Select(k.Where(to, simd.Greater, before), to, before))
	k.Advance(k.Bytes, floors)
}

// solveSorted takes its steps afterwards, where the bands hide one another's square roots.
func solveSorted(k *simd.Builder) {
	b := band{k, k.Arg("table")}
	eachSorted(k, func(start, end simd.Int) {
		findSupport(b, start, end)
		b.next()
	})
	b = band{k, k.Arg("table")}
	left := k.Arg("count")
	k.Advance(k.Lanes-1, left)
	k.Repeat(left, k.Lanes, nil, func() {
		step := stepOnSupport(k, b.load(kernel.Count), b.load(kernel.L1), b.load(kernel.Squares), false)
		root := twoParts{b.load(kernel.Hi), k.Const(0)}.plus(k, step)
		isPositive := positive(k, root.hi)
		b.store(kernel.Hi, k.Keep(isPositive, root.hi))
		b.store(kernel.Lo, k.Keep(isPositive, root.lo))
		b.next()
	})
}

// findSupport lowers the threshold from one entry to the next, and leaves the sums at the last
// where the ratio is still too small. All their terms are positive, so none cancels.
func findSupport(b band, at, end simd.Int) {
	k := b.k
	gain, squared, one := b.load(kernel.Gain), k.Mul(k.Scalar("ratio"), k.Scalar("ratio")), k.Const(1)
	start := func() []simd.Vec {
		return []simd.Vec{k.Mul(k.Load(simd.At(at)), gain), k.Const(1), k.Const(0), k.Const(0)}
	}
	now, last := start(), start()
	hi, count, l1, squares := now[0], now[1], now[2], now[3]
	k.Advance(k.Bytes, at)
	k.While(at, end, func() {
		next := k.Mul(k.Load(simd.At(at)), gain)
		gap := k.Sub(hi, next)
		k.Set(hi, next)
		k.AddProduct(squares, gap, k.MulAdd(count, gap, k.Add(l1, l1)))
		k.AddProduct(l1, count, gap)
		k.Update(count, simd.Add, one)
		short := k.Where(k.Mul(squared, squares), simd.AtLeast, k.Mul(l1, l1))
		for i := range now {
			k.SetWhere(last[i], short, now[i])
		}
		k.Advance(k.Bytes, at)
	})
	for i, f := range []kernel.Field{kernel.Hi, kernel.Count, kernel.L1, kernel.Squares} {
		b.store(f, last[i])
	}
}
