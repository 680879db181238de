package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// member is what is known of one vector, when vectors are taken one by one.
type member[T vec.Float] struct {
	soft.Weights[T]
	top        T
	state      state
	beta       float64 // its density is beta·(ratio − Least)
	rate       float64 // its threshold is rate·μ
	exit       float64 // the μ at which that reaches top
	start, end int     // its survivors in the block; start < 0 if it has none apart

	at   soft.Level // the μ of form
	form soft.Form[T]
}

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
	m.start, m.at.Hi, m.state = -1, math.NaN(), live
	if !g.weigh(m, i, len(x)) {
		m.state = faulty
		return
	}
	g.setRate(m, x)
	var v soft.Vector[T]
	if g.view(&v, m, i, x); survivors != nil && g.floor > 0 && len(x) >= 2 {
		if start := len(survivors.X); survivors.Add(g.k, &v, g.floor*m.rate) {
			m.start, m.end = start, len(survivors.X)
		}
		m.top = v.Top
	} else {
		_, m.top = g.k.Extent(x, v.OneSided)
	}
	m.exit = min(float64(m.top)/m.rate, math.MaxFloat64)
	switch {
	case m.top != m.top:
		m.state = faulty
	case len(x) < 2 || m.top == 0 && vec.MaxAbs(x) == 0:
		m.state = skipped
	case m.top <= 0:
		m.state = negative
	}
}

func (g *group[T]) weigh(m *member[T], i, n int) (ok bool) {
	switch {
	case g.opts.WeightsEach != nil && n > 0:
		m.Weights, ok = soft.Weigh(g.k, g.opts.WeightsEach[i])
		return ok
	case g.opts.Weights != nil:
		m.Weights = g.shared
	default:
		m.Weights = soft.Unweighted[T](n)
	}
	return true
}

// setRate sets the paper's β, and the rate, which is β in a unit that makes it
// exactly 1 for plain vectors of one length. A relative problem is the plain
// one on x/‖x‖, whose thresholds are ‖x‖ times as large on x.
func (g *group[T]) setRate(m *member[T], x []T) {
	m.beta, m.rate = 1/(m.Norm-m.Least), 1
	longest, stretch := g.longest, 1.0
	if g.thinned > 0 {
		longest, stretch = g.fullLongest, math.Sqrt(float64(g.thinned))
	}
	if g.weighted() {
		m.rate = 1 / (m.Norm*stretch - m.Least)
	} else if g.ragged {
		m.rate = (math.Sqrt(float64(longest)) - 1) / (m.Norm*stretch - 1)
	}
	if g.opts.Relative {
		_, top := g.k.Extent(x, false)
		gain := 1 / kernel.Binade[T](float64(top))
		norm := math.Sqrt(g.k.Sums(x, kernel.Threshold[T]{Gain: T(gain)}).Squares) * stretch
		// The constant keeps the rate of the largest vectors finite.
		m.rate = max(m.rate*norm*0x1p-20/gain, math.SmallestNonzeroFloat64)
	}
}

// view makes v the member, which is vector i and has the entries x.
func (g *group[T]) view(v *soft.Vector[T], m *member[T], i int, x []T) {
	v.X, v.W, v.Top, v.OneSided = x, nil, m.top, g.opts.NonNegative
	if !m.Equal {
		v.W, v.WeightGain = g.weightsOf(i), m.Gain
	}
}

// membersOf returns the members for vectors from to to−1, loaded or not.
func (g *group[T]) membersOf(w *worker[T], from, to int) []member[T] {
	if g.remembers {
		return g.members[from:to]
	}
	w.members = resize(w.members, to-from)
	return w.members
}

// measureEach is measure, vector by vector. The first pass also loads them.
func (g *group[T]) measureEach(w *worker[T], b *block[T], from, to int, mu soft.Level) tally {
	var in vectors[T] // fetched when first needed
	entries := func(j int) []T {
		if in.count() == 0 {
			in = g.src.fetch(g.k, &w.in, from, to)
		}
		return in.at(j)
	}
	members := g.membersOf(w, from, to)
	if b.stage != loaded {
		var survivors *soft.Survivors[T]
		if g.remembers {
			b.stage, survivors = loaded, &b.survivors
			survivors.Reset(g.src.entriesIn(from, to))
		}
		for j := range members {
			g.load(&members[j], from+j, entries(j), survivors)
		}
	}
	for j := range members {
		m := &members[j]
		if m.state != live {
			continue
		}
		var v soft.Vector[T]
		if g.view(&v, m, from+j, nil); m.start >= 0 {
			if b.survivors.Replace(&v, m.start, m.end); g.formQuickly(m, &v, mu) {
				continue
			}
		}
		g.view(&v, m, from+j, entries(j))
		g.form(m, &v, mu)
	}
	return tallyOf(members, g.goal)
}

func tallyOf[T vec.Float](members []member[T], goal float64) tally {
	t := emptyTally()
	for j := range members {
		switch m := &members[j]; m.state {
		case live:
			ratio, slope := m.form.RatioAndSlope(m.rate)
			density := m.beta * (ratio - m.Least)
			if m.form.Stranded() {
				density = min(density, goal) // see writeStranded
			}
			t.live++
			t.density += density
			t.squares += density * density
			t.slope += m.beta * slope
			if m.Equal && m.form.Count > 1 && m.exit < t.nextExit {
				t.nextExit = m.exit
			}
			if !m.Equal && density > 0 {
				t.cliff.add(cliff{m.form.ToExit() / m.rate, density})
			}
			if m.exit > t.lastExit {
				t.lastExit = m.exit
			}
			if float64(m.top) > t.top {
				t.top = float64(m.top)
			}
		case skipped:
			t.skipped++
		case faulty:
			t.faulty = true
		}
	}
	return t
}

// formQuickly sets the member's form at mu from v, its entries or its survivors,
// unless that takes a look at every entry.
func (g *group[T]) formQuickly(m *member[T], v *soft.Vector[T], mu soft.Level) bool {
	m.at = mu
	switch {
	case !m.Equal:
		return v.WeightedThreshold(g.k, &m.form, mu.Times(m.rate))
	case mu.Hi > 0 && !mu.Less(soft.Level{Hi: m.exit}):
		m.form.Single()
	default:
		if v.Threshold(g.k, &m.form, mu.Times(m.rate)); m.form.Count <= 1 {
			m.form.Single()
		}
	}
	return true
}

// form sets the member's form at mu from all its entries.
func (g *group[T]) form(m *member[T], v *soft.Vector[T], mu soft.Level) {
	if !g.formQuickly(m, v, mu) {
		v.ThresholdByHand(&m.form, mu.Times(m.rate))
	}
}

// writeEach writes vectors from to to−1 in their forms at mu.
func (g *group[T]) writeEach(w *worker[T], from, to int, mu soft.Level) {
	in := g.src.fetch(g.k, &w.in, from, to)
	out := g.target(in, from, to)
	members := g.membersOf(w, from, to)
	for j := range members {
		m, x := &members[j], in.at(j)
		if !g.remembers {
			g.load(m, from+j, x, nil)
		}
		if m.state != live {
			g.keep(out.at(j), x)
			continue
		}
		var v soft.Vector[T]
		g.view(&v, m, from+j, x)
		if m.at != mu {
			g.form(m, &v, mu)
		}
		if m.form.Stranded() {
			g.writeStranded(w, out.at(j), &v, &m.form, m.Ratio(g.goal))
		} else {
			v.Write(g.k, out.at(j), &m.form, v.BestScale(g.k, &m.form), g.stream)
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
