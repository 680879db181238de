package gsp

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// block is a run of vectors that one worker handles at a time.
type block[T vec.Float] struct {
	from, to   int
	entries    int
	skipped    int // the vectors that have no sparsity
	census     kernel.Census
	refits     bool     // the usual gain does not suit it
	tally      tally    // of the last pass
	atLo, atHi float64  // its surplus at the ends of the bracket
	forms      []T      // of the last pass; see retire.go
	changed    []uint16 // the vectors whose forms it changed
	own        *visit[T]
}

// visit is a block and its table.
type visit[T vec.Float] struct {
	soft.Batch[T]
	block   *block[T]
	nonZero int // see countNonZero
	ready   int // the number of vectors whose constant fields are set for any block

	badWeights, refitted bool
	aimed                bool // the table has the thresholds at mu
	measured             bool // the table has the sums at mu
	mu                   soft.Level
	unit                 float64 // of μ in the table
	tally                tally
}

func (v *visit[T]) close() {
	v.Close()
	v.block, v.ready = nil, 0
}

// visitOf returns the place of the block's table.
func (g *group[T]) visitOf(w *worker[T], b *block[T]) *visit[T] {
	if !g.keepsTables {
		return &w.visit
	}
	if b.own == nil {
		b.own = new(visit[T])
	}
	return b.own
}

// open returns the block with its constant fields set.
func (g *group[T]) open(w *worker[T], b *block[T]) *visit[T] {
	v := g.visitOf(w, b)
	if v.block == b && !g.pass.first {
		return v
	}
	v.Open(g.k, &w.Scratch, &g.data, b.from, b.to)
	if v.refitted || v.ready < v.Vectors {
		v.Fill(kernel.Gain, soft.UsualGain[T]())
		v.Fill(kernel.Idle, 0)
		g.fillRates(v)
		v.aimed = false
	}
	v.block, v.ready = b, v.Vectors
	v.refitted, v.measured = false, false
	v.badWeights = g.data.W.List != nil && !v.Weigh(&w.Scratch)
	for i := 0; i < v.Vectors && g.data.W.List != nil && g.thinned > 1; i++ {
		_, *v.At(kernel.Rate, i) = g.rates(v.span(i))
	}
	if g.data.Ragged && !g.weighted() {
		g.raggedRates(v, b)
	}
	if g.relative {
		g.findNorms(w, v)
	}
	v.aimed = v.aimed && g.data.W.List == nil && !g.data.Ragged && !g.relative
	return v
}

// firstVisit screens the block if there is a floor, measures it, and takes its census.
func (g *group[T]) firstVisit(w *worker[T], b *block[T]) tally {
	v := g.open(w, b)
	b.entries, b.refits = v.Entries(), false
	var least T
	if g.data.OneSided { // the sums would not show a −Inf
		least = v.Least(&w.Scratch)
	}
	if g.pass.floor > 0 {
		if g.pass.ceiling > 0 {
			g.aimAt(v, soft.Level{Hi: g.pass.ceiling})
			v.FindPeaks(&w.Scratch)
		}
		g.aimAt(v, soft.Level{Hi: g.pass.floor})
		w.work.whole += b.entries
		v.Screen(&w.Scratch, g.pass.ceiling > 0)
	}
	g.measureVisit(w, v, g.pass.mu)
	b.skipped = v.Vectors - b.census.Live
	if b.skipped > 0 && least < 0 { // a vector with no positive entry may have a sparsity
		b.skipped = v.Vectors - g.countNonZero(w, v)
	}
	v.tally.faulty = v.badWeights || !b.census.Finite || kernel.IsNaN(least)
	return v.tally
}

// countNonZero returns how many vectors would be live if their negative entries counted.
func (g *group[T]) countNonZero(w *worker[T], v *visit[T]) int {
	if g.relative { // their norms have told, and must stay
		return v.nonZero
	}
	v.Lengths(&w.Scratch)
	v.measured = false
	return g.k.Census(&v.Table).Live
}

func (g *group[T]) aimAt(v *visit[T], mu soft.Level) {
	if v.aimed && v.mu == mu {
		return
	}
	m := kernel.NewMultiplier[T](mu.Hi, mu.Lo)
	g.k.Thresholds(&v.Table, m, g.relative)
	v.mu, v.unit = mu, float64(m.Unit)
	v.aimed, v.measured = true, false
}

// measure returns the block with its sums at mu.
func (g *group[T]) measure(w *worker[T], b *block[T], mu soft.Level) *visit[T] {
	v := g.open(w, b)
	if !v.measured || v.mu != mu {
		g.measureVisit(w, v, mu)
	}
	return v
}

func (g *group[T]) measureVisit(w *worker[T], v *visit[T], mu soft.Level) {
	b := v.block
	unknown := g.pass.first || b.refits && !v.refitted
	if v.Screened() && (mu.Hi < g.pass.floor || g.pass.ceiling > 0 && mu.Hi > g.pass.ceiling) {
		v.Unscreen()
		unknown = true
	}
	g.aimAt(v, mu)
	g.sum(w, v)
	if unknown {
		b.census = g.k.Census(&v.Table)
	}
	if unknown && b.census.Misfits > 0 && !v.refitted {
		g.refit(w, v)
		g.aimAt(v, mu)
		g.sum(w, v)
		b.census, b.refits = g.k.Census(&v.Table), true
	}
	g.tally(v)
}

// sum finds the block's sums at the thresholds in its table.
func (g *group[T]) sum(w *worker[T], v *visit[T]) {
	v.Sums(&w.Scratch)
	if v.Screened() {
		w.work.survivors += v.block.entries
	} else {
		w.work.whole += v.block.entries
	}
}

func (g *group[T]) tally(v *visit[T]) {
	v.tally = tally{Tally: g.k.Tally(&v.Table, g.weighted(), T(g.goal)), Top: v.block.census.Top, Live: v.block.census.Live}
	v.tally.Slope /= v.unit
	v.measured = true
}
