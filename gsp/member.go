package gsp

import (
	"math"
	"runtime"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// member is what is known of one vector, when vectors are taken one by one.
type member[T vec.Float] struct {
	soft.Weights[T]
	top        T
	state      state
	rate       float64         // its threshold is rate·μ
	exit       float64         // a μ from which on it has exited
	start, end int             // its survivors in the block; start < 0 if it has none apart
	pieces     *soft.Pieces[T] // once it has been a long vector

	// The form holds for each μ from one to the other.
	from, to soft.Level
	form     soft.Form[T]
}

func (m *member[T]) holdsAt(mu soft.Level) bool { return !mu.Less(m.from) && !m.to.Less(mu) }

type state uint8

const (
	live     state = iota
	skipped        // it has no sparsity
	negative       // it has no positive entry, and must be non-negative
	faulty
)

// load examines vector i, whose entries are x, and packs its survivors if there
// is a floor and somewhere to put them.
func (g *group[T]) load(m *member[T], i int, x []T, survivors *soft.Survivors[T]) {
	m.start, m.from.Hi, m.to.Hi, m.state = -1, math.Inf(1), math.Inf(-1), live
	m.form.Single()
	if !g.weigh(m, i, len(x)) {
		m.state = faulty
		return
	}
	m.rate = g.rate(len(x))
	if g.weighted() {
		m.rate /= m.Norm*g.stretch() - m.Least
	}
	if g.opts.Relative {
		m.rate = g.timesNorm(m.rate, x)
	}
	var v soft.Vector[T]
	g.view(&v, m, i, x)
	if soft.Long[T](len(x)) {
		if m.pieces == nil {
			m.pieces = new(soft.Pieces[T])
		}
		m.pieces.Cut(&v, max(1, runtime.GOMAXPROCS(0)/len(g.workers)))
	}
	switch {
	case survivors == nil || g.floor == 0 || len(x) < 2:
		_, v.Top = v.Extent(g.k)
	case v.Pieces != nil:
		v.Pieces.Screen(g.k, &v, g.floor*m.rate)
	default:
		start := len(survivors.X)
		if survivors.Add(g.k, &v, g.floor*m.rate) {
			m.start, m.end = start, len(survivors.X)
		}
	}
	m.top, m.exit = v.Top, math.Inf(1)
	if m.Equal {
		m.exit = m.lastExit()
	}
	switch {
	case kernel.IsNaN(m.top):
		m.state = faulty
	case len(x) < 2 || m.top == 0 && vec.MaxAbs(x) == 0:
		m.state = skipped
	case m.top <= 0:
		m.state = negative
	}
}

// lastExit returns the μ at which the threshold reaches the top.
func (m *member[T]) lastExit() float64 { return min(float64(m.top)/m.rate, math.MaxFloat64) }

func (g *group[T]) weigh(m *member[T], i, n int) (ok bool) {
	switch {
	case g.weights.list != nil && n > 0:
		m.Weights, ok = soft.Weigh(g.k, g.weights.at(i))
		return ok
	case g.opts.Weights != nil:
		m.Weights = g.shared
	default:
		m.Weights = soft.Unweighted[T](n)
	}
	return true
}

// relativeUnit keeps the rate of the largest vectors finite: it is 1/√n for more
// entries than memory holds.
const relativeUnit = 0x1p-20

// rate returns the factor between μ and the threshold of a vector of n entries,
// short of its weights' β and its norm. Without weights that is the paper's β, in a
// unit that makes it exactly 1 for vectors of one length.
func (g *group[T]) rate(n int) float64 {
	rate := 1.0
	if !g.weighted() && (n != g.fullLongest || g.thinned > 1) {
		rate = (math.Sqrt(float64(g.fullLongest)) - 1) / (math.Sqrt(float64(n))*g.stretch() - 1)
	}
	if g.opts.Relative {
		rate *= relativeUnit
	}
	return rate
}

// stretch is how many times longer in norm a vector is than its thinned sample.
func (g *group[T]) stretch() float64 { return math.Sqrt(float64(max(g.thinned, 1))) }

// timesNorm returns rate·‖x‖. A relative problem is the plain one on x/‖x‖, whose
// thresholds are ‖x‖ times as large on x.
func (g *group[T]) timesNorm(rate float64, x []T) float64 {
	_, top := g.k.Extent(x, false)
	unit := kernel.Binade[T](float64(top))
	return max(rate*math.Sqrt(g.k.Squares(x, T(1/unit)))*g.stretch()*unit, math.SmallestNonzeroFloat64)
}

// view sets v to the member, which is vector i and has the entries x. It goes field by
// field: to copy a struct that was just written stalls the processor.
func (g *group[T]) view(v *soft.Vector[T], m *member[T], i int, x []T) {
	v.X, v.W, v.Top, v.OneSided, v.Pieces = x, nil, m.top, g.opts.NonNegative, nil
	if !m.Equal {
		v.W, v.WeightGain = g.weightsOf(i), m.Gain
	}
	if soft.Long[T](len(x)) {
		v.Pieces = m.pieces
	}
}

// measureEach is measure, vector by vector. The first pass also loads them.
func (g *group[T]) measureEach(w *worker[T], b *block[T], from, to int, mu soft.Level) (t tally) {
	var in vectors[T] // fetched when first needed
	entries := func(i int) []T {
		if in.count() == 0 {
			in = g.src.fetch(g.k, &w.in, from, to)
		}
		return in.at(i - from)
	}
	if b.fresh {
		b.members = resize(b.members, to-from)
		b.survivors.Reset(g.src.entriesIn(from, to))
	}
	for i := from; i < to; i++ {
		m := &b.members[i-b.from]
		if b.fresh {
			g.load(m, i, entries(i), &b.survivors)
		}
		if m.state == live && !m.holdsAt(mu) && !g.formFromSurvivors(b, m, i, mu) {
			var v soft.Vector[T]
			g.view(&v, m, i, entries(i))
			g.form(m, &v, mu)
		}
		m.addTo(&t, g.goal)
	}
	return t
}

func (m *member[T]) addTo(t *tally, goal float64) {
	switch m.state {
	case live:
		t.live++
		if exit := m.lastExit(); exit > t.lastExit {
			t.lastExit = exit
		}
		if float64(m.top) > t.top {
			t.top = float64(m.top)
		}
		if m.capped(goal) {
			t.capped++
			return
		}
		ratio, slope := m.form.RatioAndSlope(m.rate)
		beta := 1 / (m.Norm - m.Least)
		density := beta * (ratio - m.Least)
		t.density += density
		t.squares += density * density
		t.slope += beta * slope
	case skipped:
		t.skipped++
	case faulty:
		t.faulty = true
	}
}

func (m *member[T]) capped(goal float64) bool {
	return m.form.Trapped() && m.Density(m.form.Ratio()) > goal
}

// formFromSurvivors sets the member's form at mu, unless that takes all its entries.
func (g *group[T]) formFromSurvivors(b *block[T], m *member[T], i int, mu soft.Level) bool {
	if m.start < 0 {
		return false
	}
	var v soft.Vector[T]
	g.view(&v, m, i, nil)
	b.survivors.Replace(&v, m.start, m.end)
	return g.threshold(m, &v, mu)
}

// threshold sets the member's form at mu, unless it has weights and has exited.
func (g *group[T]) threshold(m *member[T], v *soft.Vector[T], mu soft.Level) bool {
	exited := mu.Hi > 0 && m.exit <= math.MaxFloat64 && !mu.Less(soft.Level{Hi: m.exit})
	switch {
	case !m.Equal && (exited || !v.WeightedThreshold(g.k, &m.form, mu.Times(m.rate))):
		m.exit = min(m.exit, math.Nextafter(mu.Hi, math.Inf(1)))
		return false
	case m.Equal && exited:
		m.form.Single()
	case m.Equal:
		v.Threshold(g.k, &m.form, mu.Times(m.rate))
		if m.form.Count <= 1 {
			m.form.Single()
		}
	}
	m.from, m.to = mu, mu
	return true
}

// form sets the member's form at mu from all its entries. A peak that it has at two
// multipliers it has between them, as each entry's a − μ·w is a straight line.
func (g *group[T]) form(m *member[T], v *soft.Vector[T], mu soft.Level) {
	peak, trapped := m.form.Peak(), m.form.Trapped()
	if (m.start < 0 || m.Equal) && g.threshold(m, v, mu) {
		return
	}
	v.Exit(g.k, &m.form, mu.Times(m.rate), &m.Weights)
	switch {
	case m.form.Peak() != peak || m.form.Trapped() != trapped:
		m.from, m.to = mu, mu
	case mu.Less(m.from):
		m.from = mu
	default:
		m.to = mu
	}
}

// writeEach writes vectors from to to−1 in their forms at mu.
func (g *group[T]) writeEach(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	in := g.src.fetch(g.k, &w.in, from, to)
	out := g.target(in, from, to)
	for i := from; i < to; i++ {
		m, x, y := &b.members[i-b.from], in.at(i-from), out.at(i-from)
		if m.state != live {
			g.keep(y, x)
			continue
		}
		var v soft.Vector[T]
		g.view(&v, m, i, x)
		if !m.holdsAt(mu) && !g.formFromSurvivors(b, m, i, mu) {
			g.form(m, &v, mu)
		}
		w.uncertified = w.uncertified || m.form.Trapped()
		if m.capped(g.goal) {
			pair := g.cappedPair(w, &v, &m.Weights)
			v.WritePair(y, &pair)
		} else {
			v.WriteBest(g.k, y, &m.form, g.stream)
		}
	}
	g.deliver(out, from, to)
}

// target returns where to write the vectors that were fetched as in: columns are
// worked on in the buffer, and deliver puts them back.
func (g *group[T]) target(in vectors[T], from, to int) vectors[T] {
	if g.dst.layout == byColumns {
		return in
	}
	return g.dst.part(from, to)
}

func (g *group[T]) deliver(out vectors[T], from, to int) {
	if g.dst.layout == byColumns {
		g.k.Transpose(g.dst.part(from, to).Block, out.Block)
	}
}
