package kernels

import (
	"slices"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// A walk goes over the entries of a batch of vectors, in one of two directions. Across
// rows or a list, a register holds neighbouring entries of one vector. Down columns, it
// holds one entry of each vector of a band.
//
// Each array of a walk has three parameters: where it starts, the bytes from one
// vector (down: from one band) to the next, and the bytes from one entry to the next.
// A pitch of zero means that the array is a list of slices.

// walkParams returns the parameters of a walk over the arrays.
func walkParams(arrays []string, more string) (params string) {
	for _, name := range arrays {
		params += name + " *byte, " + name + "Step, " + name + "Pitch int, "
	}
	return params + "table *T, count, n int, " + more + ", sign T"
}

// fields gives a field of the vector, or of the band, that a walk has reached.
type fields func(kernel.Field) simd.Vec

// band is a place in a table.
type band struct {
	k  *simd.Builder
	at simd.Int
}

func (b band) addr(f kernel.Field) simd.Addr {
	return simd.Addr{Base: b.at, Offset: int(f) * b.k.Bytes}
}
func (b band) load(f kernel.Field) simd.Vec     { return b.k.Load(b.addr(f)) }
func (b band) store(f kernel.Field, v simd.Vec) { b.k.Store(b.addr(f), v) }
func (b band) next()                            { b.k.Advance(kernel.Fields*b.k.Bytes, b.at) }

// walk is the state of a walk.
type walk struct {
	k       *simd.Builder
	arrays  []string
	cursors []simd.Int
	count   simd.Int // the vectors that are left
	band    band
}

func newWalk(k *simd.Builder, arrays []string) *walk {
	w := &walk{k: k, arrays: arrays, count: k.Arg("count"), band: band{k, k.Arg("table")}}
	for _, name := range arrays {
		w.cursors = append(w.cursors, k.Arg(name))
	}
	return w
}

// eachBand runs body, which moves the cursors and the count on, until no vector is left.
func (w *walk) eachBand(body func()) {
	again := w.k.Label("band")
	w.k.Here(again)
	body()
	w.band.next()
	w.k.JumpIf(w.count, simd.Greater, 0, again)
}

// step moves each cursor on by one step.
func (w *walk) step() {
	for i, name := range w.arrays {
		w.k.AddArg(w.cursors[i], name+"Step")
	}
}

// vector is one vector of a walk across.
type vector struct {
	band   band
	lane   simd.Int // its place in the band, in bytes
	starts []simd.Int
	n      simd.Int
}

func (v vector) addr(f kernel.Field) simd.Addr {
	a := v.band.addr(f)
	a.Index = v.lane
	return a
}

func (v vector) field(f kernel.Field) simd.Vec { return v.band.k.Broadcast(v.addr(f)) }

// across runs body for each vector of the band. Its length is in vector.n, unless there is
// a measure: that is told the lengths of a list, and knows that of a matrix.
func (w *walk) across(measure func(n simd.Int), body func(v vector)) {
	k := w.k
	again, done := k.Label("vector"), k.Label("bandDone")
	v := vector{band: w.band, lane: k.Number(0)}
	k.Here(again)
	if measure == nil {
		v.n = k.Arg("n")
		measure = func(n simd.Int) { k.SetInt(v.n, n) }
	}
	for i, name := range w.arrays {
		start, found := k.CopyInt(w.cursors[i]), k.Label("found")
		k.JumpIf(k.Arg(name+"Pitch"), simd.Greater, 0, found)
		if name == "x" {
			measure(k.LoadInt(simd.Addr{Base: start, Offset: 8}))
		}
		k.SetInt(start, k.LoadInt(simd.At(start)))
		k.Here(found)
		v.starts = append(v.starts, start)
	}
	body(v)
	w.step()
	k.Advance(k.Size, v.lane)
	k.Advance(-1, w.count)
	k.JumpIf(w.count, simd.Equal, 0, done)
	k.JumpIf(v.lane, simd.Less, k.Bytes, again)
	k.Here(done)
}

// skipAcross passes over the band.
func (w *walk) skipAcross() {
	for i, name := range w.arrays {
		w.k.AddInt(w.cursors[i], w.k.Scale(w.k.Arg(name+"Step"), w.k.Lanes))
	}
	w.k.Advance(-w.k.Lanes, w.count)
}

// down runs body for each of the n rows of the band. Its part is the lanes that have a
// vector.
func (w *walk) down(body func(rows []simd.Int, p simd.Part)) {
	k := w.k
	var rows []simd.Int
	for _, cursor := range w.cursors {
		rows = append(rows, k.CopyInt(cursor))
	}
	x, pitch, end := rows[slices.Index(w.arrays, "x")], k.Arg("xPitch"), k.Arg("n")
	k.MulInt(end, pitch)
	k.AddInt(end, x)
	ahead := k.Arg("ahead")
	loop := func(p simd.Part) {
		k.Until(x, end, func() {
			body(rows, p)
			for i, name := range w.arrays {
				if name != "w" {
					k.Prefetch(simd.Addr{Base: rows[i], Index: ahead})
				}
				if name == "x" {
					k.AddInt(x, pitch)
				} else {
					k.AddArg(rows[i], name+"Pitch")
				}
			}
		})
	}
	k.IfAtLeast(w.count, k.Lanes, func() { loop(simd.Part{}) }, func() { loop(k.FirstLanes(w.count)) })
}

// nextDown moves on to the next band of columns.
func (w *walk) nextDown() {
	w.step()
	w.k.Advance(-w.k.Lanes, w.count)
}

// entries is a register of entries, and of their weights or their gradient.
type entries struct {
	x, w simd.Vec
	part simd.Part // the lanes that belong to the vector; the others are zero
}

// loadEntries loads x and, if there is one, the second array.
func loadEntries(k *simd.Builder, starts []simd.Int, at simd.Addr, p simd.Part) entries {
	e := entries{part: p}
	at.Base = starts[0]
	e.x = k.LoadPart(at, p)
	if len(starts) > 1 {
		at.Base = starts[1]
		e.w = k.LoadPart(at, p)
	}
	return e
}

// readAhead prefetches the arrays, once for each cache line.
func readAhead(k *simd.Builder, starts []simd.Int, at simd.Addr) {
	const line, distance = 64, 2048
	if at.Offset%line != 0 {
		return
	}
	at.Offset += distance
	for _, at.Base = range starts {
		k.Prefetch(at)
	}
}

// threshold is the threshold of a vector, or of each vector of a band.
type threshold struct {
	k                *simd.Builder
	sign, zero, tick simd.Vec
	gain, hi, lo     simd.Vec
}

func (t *threshold) load(field fields) {
	t.gain = field(kernel.Gain)
	t.hi = field(kernel.Hi)
	t.lo = field(kernel.Lo)
}

func newThreshold(k *simd.Builder) *threshold {
	return &threshold{k: k, sign: k.Scalar("sign"), zero: k.Const(0)}
}

func (t *threshold) magnitude(x simd.Vec) simd.Vec { return magnitude(t.k, x, t.sign) }

// excess returns a·gain − hi − lo.
func (t *threshold) excess(a simd.Vec) simd.Vec {
	return t.k.Sub(t.k.MulSub(a, t.gain, t.hi), t.lo)
}

// weightedExcess returns a·gain − hi·w − lo·w.
func (t *threshold) weightedExcess(a, w simd.Vec) simd.Vec {
	d := t.k.Mul(a, t.gain)
	t.k.SubProduct(d, t.hi, w)
	t.k.SubProduct(d, t.lo, w)
	return d
}

// value returns scaled − hi·(w − least), and the lanes in which scaled is positive.
func (t *threshold) value(scaled, w, least simd.Vec) (simd.Vec, simd.Mask) {
	positive := t.k.Where(scaled, simd.Greater, t.zero)
	t.k.SubProduct(scaled, t.hi, t.k.Sub(w, least))
	return scaled, positive
}

// signOf returns the sign bit of x, if the kernel is two-sided. Adding zero to x turns
// −0 into +0.
func (t *threshold) signOf(x simd.Vec) simd.Vec { return t.k.Op(simd.And, t.k.Add(x, t.zero), t.sign) }
