package kernels

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

// writing is a walk that maps each entry to one of dst, which may be a source.
type writing struct {
	name, formula string
	sources       []string
	begin         func(t *threshold, field fields) writer
	round         int // registers of a long vector at a time
	streams       bool
}

// writer writes one vector, or the vectors of a band.
type writer struct {
	entry func(e entries) simd.Vec
	// The rest is for forms that may have exited.
	peak   simd.Vec
	isPeak func(e entries) simd.Mask
	// inLanes is entry for a band in which some may have. It changes used, which goes
	// back to that field of the table, so that no later row is taken for the peak.
	inLanes func(e entries) simd.Vec
	used    simd.Vec
	field   kernel.Field
}

var plainShrink = writing{"shrink", "dst = sign(x)·[a·gain − hi − lo]₊·scale·unit, or the peak alone", oneArray, shrink, 4, true}

var writings = slices.Concat(
	plainShrink.kernels(),
	writing{"weightedShrink", "dst = sign(x)·[a·gain − hi·w − lo·w]₊·scale·unit, or the peak alone", twoArrays, weightedShrink, 2, true}.kernels(),
	writing{"gradient", "dst = onGrad·w + sign(x)·(offset + onZ·zGain·z) where d > 0, and +0 elsewhere", twoArrays, gradient, 2, false}.kernels(),
)

func (g writing) arrays() []string { return append([]string{"dst"}, g.sources...) }

func (g writing) kernels() []simd.Kernel {
	return []simd.Kernel{
		{Name: g.name + "Across", Formula: g.formula, Params: walkParams(g.arrays(), "stream int"), Body: g.across},
		{Name: g.name + "Down", Formula: g.formula, Params: walkParams(g.arrays(), "ahead int"), Body: g.down},
	}
}

// signed gives a positive y the sign of x, and makes any other +0.
func (t *threshold) signed(y, x simd.Vec) simd.Vec {
	return t.k.Keep(t.k.Where(y, simd.Greater, t.zero), t.k.Op(simd.Or, y, t.signOf(x)))
}

func shrink(t *threshold, field fields) writer {
	k, scale, unit := t.k, field(kernel.Scale), field(kernel.Unit)
	t.load(field)
	w := writer{peak: field(kernel.Peak), used: scale, field: kernel.Scale}
	w.entry = func(e entries) simd.Vec {
		return t.signed(k.Mul(k.Mul(t.excess(t.magnitude(e.x)), scale), unit), e.x)
	}
	w.isPeak = func(e entries) simd.Mask { return k.Where(t.magnitude(e.x), simd.Equal, w.peak) }
	w.inLanes = func(e entries) simd.Vec {
		y := t.magnitude(e.x)
		found := k.Where(y, simd.Equal, w.peak)
		y = k.Mul(k.Mul(t.excess(y), scale), unit)
		k.SetWhere(scale, found, t.zero)
		return t.signed(y, e.x)
	}
	return w
}

func weightedShrink(t *threshold, field fields) writer {
	k, scale, unit := t.k, field(kernel.Scale), field(kernel.Unit)
	least, weight := field(kernel.Least), field(kernel.BestWeight)
	t.load(field)
	w := writer{peak: field(kernel.Peak), field: kernel.Peak}
	w.used = w.peak
	w.entry = func(e entries) simd.Vec {
		return t.signed(k.Mul(k.Mul(t.weightedExcess(t.magnitude(e.x), e.w), scale), unit), e.x)
	}
	w.isPeak = func(e entries) simd.Mask {
		value, positive := t.value(k.Mul(t.magnitude(e.x), t.gain), e.w, least)
		positive = k.Both(positive, k.Where(value, simd.Equal, w.peak))
		return k.Both(positive, k.Where(e.w, simd.Equal, weight))
	}
	w.inLanes = func(e entries) simd.Vec {
		found := w.isPeak(e)
		k.SetWhere(w.peak, found, k.Const(math.NaN()))
		return k.Select(found, e.x, w.entry(e))
	}
	return w
}

func gradient(t *threshold, field fields) writer {
	k, s := t.k, newSupport(t, field)
	onGrad, offset, onZ := field(kernel.OnGrad), field(kernel.Offset), field(kernel.OnZ)
	zGain := field(kernel.ZGain)
	return writer{entry: func(e entries) simd.Vec {
		z, inside := s.centred(e)
		y := s.withSign(k.MulAdd(k.Mul(z, zGain), onZ, offset), e.x)
		k.AddProduct(y, onGrad, e.w)
		return k.Keep(inside, y)
	}}
}

func (g writing) down(k *simd.Builder) {
	w, t := newWalk(k, g.arrays()), newThreshold(k)
	w.eachBand(func() {
		out := g.begin(t, w.band.load)
		entry := out.entry
		if out.inLanes != nil {
			entry = out.inLanes
		}
		w.down(func(rows []simd.Int, p simd.Part) {
			e := loadEntries(k, rows[1:], simd.Addr{}, p)
			e.part = simd.Part{}
			k.StorePart(simd.At(rows[0]), entry(e), p)
		})
		if out.inLanes != nil {
			w.band.store(out.field, out.used)
		}
		w.nextDown()
	})
}

func (g writing) across(k *simd.Builder) {
	w, t := newWalk(k, g.arrays()), newThreshold(k)
	w.eachBand(func() {
		w.across(nil, func(v vector) {
			r := rowWriter{k, g.begin(t, v.field), v.starts[0], v.starts[1:]}
			k.IfAtLeast(v.n, k.Lanes, func() {
				last := k.InBytes(v.n) // where the last register starts
				k.Advance(-k.Bytes, last)
				r.ifExited(func() { r.onlyPeak(last) }, func() { r.whole(last, g.round, g.streams) })
			}, func() {
				k.IfAtLeast(v.n, 1, func() { r.short(k.FirstLanes(v.n)) }, nil)
			})
		})
	})
	k.IfAtLeast(k.Arg("stream"), 1, k.Fence, nil)
}

// rowWriter writes one vector of a walk across.
type rowWriter struct {
	k *simd.Builder
	writer
	dst     simd.Int
	sources []simd.Int
}

func (r rowWriter) load(at simd.Addr) entries { return loadEntries(r.k, r.sources, at, simd.Part{}) }

func (r rowWriter) to(at simd.Addr) simd.Addr {
	at.Base = r.dst
	return at
}

func (r rowWriter) ifExited(then, otherwise func()) {
	if r.isPeak == nil {
		otherwise()
		return
	}
	r.k.IfAtLeast(r.k.Count(r.k.Where(r.peak, simd.Equal, r.peak)), 1, then, otherwise)
}

// first returns x in the first lane of the mask, and +0 in the others.
func (r rowWriter) first(m simd.Mask, x simd.Vec) simd.Vec {
	k := r.k
	lane := k.Reduce(simd.Min, k.Select(m, k.Iota(), k.Const(infinity)))
	return k.Keep(k.Where(k.Iota(), simd.Equal, lane), x)
}

// short writes a vector that does not fill a register.
func (r rowWriter) short(p simd.Part) {
	k := r.k
	e := loadEntries(k, r.sources, simd.Addr{}, p)
	y := r.entry(e)
	r.ifExited(func() { k.Set(y, r.first(k.Within(p, r.isPeak(e)), e.x)) }, func() {})
	k.StorePart(simd.At(r.dst), y, p)
}

// whole needs no mask: its last register overlaps the one before. So does the first of
// a long vector, whose other stores are then aligned. Both are loaded before anything
// that they overlap is stored.
func (r rowWriter) whole(last simd.Int, round int, streams bool) {
	const long = 16
	k := r.k
	tail, i := r.entry(r.load(simd.Addr{Index: last})), k.Number(0)
	rounds := func(store func(simd.Addr, simd.Vec)) func() {
		return func() {
			k.Until(i, last, func() {
				for j := range round {
					at := simd.Addr{Index: i, Offset: j * k.Bytes}
					readAhead(k, r.sources[:1], at)
					store(r.to(at), r.entry(r.load(at)))
				}
				k.Advance(round*k.Bytes, i)
			})
		}
	}
	k.IfAtLeast(last, long*k.Bytes, func() {
		head := r.entry(r.load(simd.Addr{}))
		k.SubInt(i, r.dst)
		k.KeepBits(i, k.Bytes-k.Size)
		k.Advance(-(round-1)*k.Bytes, last)
		if streams {
			k.IfAtLeast(k.Arg("stream"), 1, rounds(k.Stream), rounds(k.Store))
		} else {
			rounds(k.Store)()
		}
		k.Advance((round-1)*k.Bytes, last)
		k.Store(simd.At(r.dst), head)
	}, nil)
	k.While(i, last, func() {
		at := simd.Addr{Index: i}
		k.Store(r.to(at), r.entry(r.load(at)))
		k.Advance(k.Bytes, i)
	})
	k.Store(r.to(simd.Addr{Index: last}), tail)
}

// onlyPeak finds the register with the first peak, clears the vector, and puts the peak
// back.
func (r rowWriter) onlyPeak(last simd.Int) {
	k := r.k
	at, found := k.Number(0), k.Label("peak")
	k.While(at, last, func() {
		k.JumpIf(k.Count(r.isPeak(r.load(simd.Addr{Index: at}))), simd.Greater, 0, found)
		k.Advance(k.Bytes, at)
	})
	k.SetInt(at, last)
	k.Here(found)
	e := r.load(simd.Addr{Index: at})
	peak, zero := r.first(r.isPeak(e), e.x), k.Const(0)
	k.Store(simd.At(r.dst), zero)
	k.Repeat(last, k.Bytes, nil, func() { k.Store(r.to(simd.Addr{Index: last}), zero) })
	k.Store(r.to(simd.Addr{Index: last}), zero)
	k.Store(r.to(simd.Addr{Index: at}), peak)
}
