package kernels

import (
	"slices"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// gathering is a walk that reduces each vector to a few totals.
type gathering struct {
	name, formula string
	arrays        []string
	totals        []total
	// wanted returns the vectors of a band that need the walk. Nil means all.
	wanted func(k *simd.Builder, field fields) simd.Mask
	// skip jumps to the label if a walk across may pass over the vector.
	skip  func(k *simd.Builder, v vector, label string)
	keeps bool // one that is passed over keeps its totals
	// begin loads what it needs of the fields.
	begin func(t *threshold, field fields) intake
	// twice gives each long sum a second accumulator, which halves its chain of latencies.
	twice bool
	// rereads is for a walk with no long sum, whose entries are in the cache. It needs no runs.
	rereads bool
}

// intake takes in a register of entries. It has an accumulator for each field of the totals.
type intake func(acc []simd.Vec, e entries)

// total is one field, or two that are reduced together.
type total struct {
	fields []kernel.Field
	start  []float64
	join   func(k *simd.Builder, a, b []simd.Vec) []simd.Vec
	// A long sum is compensated. A counter is an integer until it is stored.
	long, counter bool
}

func reduced(f kernel.Field, op simd.Op, start float64) total {
	return total{fields: []kernel.Field{f}, start: []float64{start}, join: func(k *simd.Builder, a, b []simd.Vec) []simd.Vec {
		return []simd.Vec{k.Op(op, a[0], b[0])}
	}}
}

func sum(f kernel.Field) total {
	t := reduced(f, simd.Add, 0)
	t.long = true
	return t
}

func counter(f kernel.Field) total {
	t := reduced(f, simd.AddBits, 0)
	t.counter = true
	return t
}

func (g gathering) kernels() []simd.Kernel {
	return []simd.Kernel{
		{Name: g.name + "Across", Formula: g.formula, Params: walkParams(g.arrays, "scratch *T"), Body: g.across},
		{Name: g.name + "Down", Formula: g.formula + "\nWith resume, the rows are joined to those before.", Params: walkParams(g.arrays, "ahead, resume int"), Body: g.down},
	}
}

func (g gathering) newThreshold(k *simd.Builder) *threshold {
	t := newThreshold(k)
	if g.totals[0].counter {
		t.tick = k.Bits(1)
	}
	return t
}

// each visits the totals, with the place of their first accumulator.
func (g gathering) each(visit func(t total, first int)) {
	first := 0
	for _, t := range g.totals {
		visit(t, first)
		first += len(t.fields)
	}
}

// eachLong visits the places of the long sums.
func (g gathering) eachLong(visit func(i int)) {
	g.each(func(t total, first int) {
		if t.long {
			visit(first)
		}
	})
}

func (g gathering) accumulators(k *simd.Builder) (acc []simd.Vec) {
	for _, t := range g.totals {
		for _, start := range t.start {
			acc = append(acc, k.Const(start))
		}
	}
	return acc
}

// finish returns the values of a total's accumulators.
func (t total) finish(k *simd.Builder, acc []simd.Vec) []simd.Vec {
	if t.counter {
		return []simd.Vec{k.ToFloat(acc[0])}
	}
	return acc
}

func (t total) store(b band, values []simd.Vec) {
	for i, f := range t.fields {
		b.store(f, values[i])
	}
}

// store leaves the totals of a band's columns in the table.
func (g gathering) store(b band, acc []simd.Vec) {
	g.each(func(t total, first int) { t.store(b, t.finish(b.k, acc[first:])) })
}

// compensate adds part to the total at an address, and leaves in part what the rounding
// has lost (Kahan).
func compensate(k *simd.Builder, at simd.Addr, part simd.Vec) {
	before := k.Load(at)
	after := k.Add(before, part)
	k.Store(at, after)
	k.Update(part, simd.Sub, k.Sub(after, before))
}

// unlessUnwanted runs body, or skip if no vector of the band needs it.
func (g gathering) unlessUnwanted(t *threshold, w *walk, body, skip func()) {
	if g.wanted == nil {
		body()
		return
	}
	t.k.IfAtLeast(t.k.Count(g.wanted(t.k, w.band.load)), 1, body, skip)
}

// span divides a vector into whole registers and a last one.
type span struct {
	k     *simd.Builder
	whole simd.Int // in bytes; negative if the vector is empty
	rest  simd.Int
	last  simd.Part
}

func newSpan(k *simd.Builder) span {
	s := span{k: k, whole: k.Number(0), rest: k.Number(1)}
	s.last = k.FirstLanes(s.rest)
	s.measure(k.Arg("n"))
	return s
}

func (s span) measure(n simd.Int) {
	k := s.k
	k.SetInt(s.rest, n)
	k.Advance(-1, n)
	k.KeepBits(n, -k.Lanes)
	k.SubInt(s.rest, n)
	k.SetInt(s.whole, k.InBytes(n))
	k.Renew(s.last)
}

// slotFields is the most accumulators of a vector, which lie together in the scratch.
const slotFields = 4

// across gathers each vector's totals in registers of its own, and then folds those of
// a band together, which leaves each vector's in one lane.
func (g gathering) across(k *simd.Builder) {
	w, t, s := newWalk(k, g.arrays), g.newThreshold(k), newSpan(k)
	slot := func(base simd.Int, field, vector int) simd.Addr {
		return simd.Addr{Base: base, Offset: (vector*slotFields + field) * k.Bytes}
	}
	gather := func() {
		slots := k.Arg("scratch")
		w.across(s.measure, func(v vector) {
			acc := g.along(s, v, g.begin(t, v.field), func(field int) simd.Addr { return slot(slots, field, 0) })
			for i, a := range acc {
				k.Store(slot(slots, i, 0), a)
			}
			k.Advance(slotFields*k.Bytes, slots)
		})
		k.Comment("Fold the registers of the band.")
		scratch := k.Arg("scratch")
		g.each(func(total total, first int) {
			load := func(vector int) (set []simd.Vec) {
				for i := range total.fields {
					set = append(set, k.Load(slot(scratch, first+i, vector)))
				}
				return set
			}
			folded := total.finish(k, k.Fold(load, func(a, b []simd.Vec) []simd.Vec { return total.join(k, a, b) }))
			for i, f := range total.fields {
				if g.keeps {
					folded[i] = k.Select(g.wanted(k, w.band.load), folded[i], w.band.load(f))
				}
				w.band.store(f, folded[i])
			}
		})
	}
	w.eachBand(func() { g.unlessUnwanted(t, w, gather, w.skipAcross) })
}

// alone is across for one vector, whose threshold and totals are in no table.
func (g gathering) alone(k *simd.Builder) {
	g.skip = nil
	names := map[kernel.Field]string{
		kernel.Gain: "gain", kernel.Hi: "hi", kernel.Lo: "lo",
		kernel.Count: "count", kernel.L1: "l1", kernel.Squares: "squares",
	}
	see := g.begin(g.newThreshold(k), func(f kernel.Field) simd.Vec { return k.Scalar(names[f]) })
	scratch := k.Arg("scratch")
	acc := g.along(newSpan(k), vector{starts: []simd.Int{k.Arg("x")}}, see, func(field int) simd.Addr {
		return simd.Addr{Base: scratch, Offset: field * k.Bytes}
	})
	g.each(func(t total, first int) {
		if name, returned := names[t.fields[0]]; returned {
			k.Return(name, k.Reduce(simd.Add, t.finish(k, acc[first:])[0]))
		}
	})
}

// along returns the accumulators of one vector. It has a slot for each.
func (g gathering) along(s span, v vector, see intake, slot func(field int) simd.Addr) []simd.Vec {
	k := s.k
	acc := g.accumulators(k)
	done := k.Label("gathered")
	if g.skip != nil {
		g.skip(k, v, done)
	}
	k.IfAtLeast(s.whole, 0, func() {
		i := k.Number(0)
		if !g.rereads {
			k.IfAtLeast(s.whole, 2*runLength*k.Bytes, func() { g.inRuns(s, v, i, see, acc, slot) }, nil)
		}
		k.While(i, s.whole, func() {
			see(acc, loadEntries(k, v.starts, simd.Addr{Index: i}, simd.Part{}))
			k.Advance(k.Bytes, i)
		})
		see(acc, loadEntries(k, v.starts, simd.Addr{Index: s.whole}, s.last))
		k.IfAtLeast(s.whole, 2*runLength*k.Bytes, func() {
			g.eachLong(func(j int) { k.Update(acc[j], simd.Add, k.Load(slot(j))) })
		}, nil)
	}, nil)
	k.Here(done)
	return acc
}

// runLength is how many registers go into a long sum between two compensations.
const runLength = 16

// inRuns takes in the whole runs of a long vector, and moves i past them. Their long sums
// go to the slots.
func (g gathering) inRuns(s span, v vector, i simd.Int, see intake, acc []simd.Vec, slot func(int) simd.Addr) {
	k, round := s.k, 1
	if g.twice {
		round = 2
	}
	g.eachLong(func(j int) { k.Store(slot(j), acc[j]) })
	end, again := k.Number(runLength*k.Bytes), k.Label("run")
	k.Here(again)
	sets := [][]simd.Vec{acc, slices.Clone(acc)}
	if g.twice {
		g.eachLong(func(j int) { sets[1][j] = k.Const(0) })
	}
	k.Until(i, end, func() {
		for j := range round {
			at := simd.Addr{Index: i, Offset: j * k.Bytes}
			readAhead(k, v.starts[:1], at)
			see(sets[j], loadEntries(k, v.starts, at, simd.Part{}))
		}
		k.Advance(round*k.Bytes, i)
	})
	g.eachLong(func(j int) {
		if g.twice {
			k.Update(acc[j], simd.Add, sets[1][j])
		}
		compensate(k, slot(j), acc[j])
	})
	k.Advance(runLength*k.Bytes, end)
	k.JumpIfLess(end, s.whole, again)
}

// down gathers the totals of columns, which arrive in lanes as they lie.
func (g gathering) down(k *simd.Builder) {
	w, t := newWalk(k, g.arrays), g.newThreshold(k)
	gather := func() {
		see, acc := g.begin(t, w.band.load), g.accumulators(k)
		w.down(func(rows []simd.Int, p simd.Part) {
			e := loadEntries(k, rows, simd.Addr{}, p)
			e.part = simd.Part{} // a lane without a vector may gather anything
			see(acc, e)
		})
		k.IfAtLeast(k.Arg("resume"), 1, func() { g.resume(w.band, acc) }, func() { g.store(w.band, acc) })
	}
	w.eachBand(func() {
		g.unlessUnwanted(t, w, gather, nil)
		w.nextDown()
	})
}

// resume joins the accumulators to the totals in the table.
func (g gathering) resume(b band, acc []simd.Vec) {
	g.each(func(t total, first int) {
		if t.long {
			carry := kernel.Carry + kernel.Field(first)
			b.k.Update(acc[first], simd.Add, b.load(carry))
			compensate(b.k, b.addr(t.fields[0]), acc[first])
			b.store(carry, acc[first])
			return
		}
		if t.counter {
			b.store(t.fields[0], b.k.Add(b.load(t.fields[0]), b.k.ToFloat(acc[first])))
			return
		}
		var before []simd.Vec
		for _, f := range t.fields {
			before = append(before, b.load(f))
		}
		t.store(b, t.join(b.k, before, acc[first:]))
	})
}
