package hoyer

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// The rows of a strip are solved side by side, each in a lane of its table. The few that
// this leaves open, such as those with ties or at the ends of the range, go by themselves.

// sideBySide reports whether the rows are solved together. At either end of the range the
// threshold is not a root, a huge or tiny norm takes care, and a very long row has a sample
// of its own.
func (b *batch[T]) sideBySide() bool {
	norm := b.workers[0].opts.Norm
	return b.src.Rows > 1 && b.src.Cols >= 2 && b.src.Cols < shortestSampled && b.s > 0 && b.s < 1 && (norm == 0 || moderate[T](norm))
}

// setTarget also guesses where the thresholds are.
func (b *batch[T]) setTarget() {
	p := b.workers[0]
	want, slack := targetRatio[T](b.src.Cols, b.s)
	needed, whole := soft.TiesNeeded(want)
	if whole {
		needed++
	}
	b.target = kernel.Target[T]{
		Ratio: T(want), Tolerance: T(slack / 2), Fewest: T(needed),
		KeepFrom: T(-slack), KeepTo: T(slack), Norm: T(p.opts.Norm),
	}
	if p.opts.AtLeast {
		b.target.KeepFrom = T(math.Inf(-1))
	}
	b.settled = b.target
	b.screens = soft.Screens(b.src.Cols, p.k.Lanes(), want, false)
	b.guess = b.guessThreshold(p)
}

// guessThreshold returns a threshold that is a little under those of a few rows. About
// 2·ratio² entries survive, a number that varies by its square root. Over an exponential
// tail, a step of the mean excess multiplies it by e.
func (b *batch[T]) guessThreshold(p *projection[T]) float64 {
	if b.src.Rows*b.src.Cols < 4096 || b.src.Cols <= kernel.FarCount || soft.Sorts(b.src.Cols, p.k.Lanes()) {
		return 0
	}
	deviations := 2.0
	if b.screens {
		deviations = 4 // a row that is under the floor must be read again
	}
	guesses := make([]float64, 9)[:min(b.src.Rows/16|1, 9)]
	for i := range guesses {
		every := b.src.Rows / len(guesses)
		if f := &p.form; p.solve(b.src.Row(i*every+kernel.Spot(i, every)), b.s) == nil && !f.Tied {
			meanExcess := f.L1 / f.Count / f.Gain
			guesses[i] = max(f.Level.Hi-meanExcess*min(deviations/math.Sqrt(f.Count), 2), 0) * p.unit
		}
	}
	slices.Sort(guesses)
	return guesses[len(guesses)/2]
}

// solveStrip takes the rows to their forms, with one gain for all. The steps are those of
// soft.Vector.Solve, without its guards.
func (b *batch[T]) solveStrip(p *projection[T], this *strip, from, to int) {
	const mostSteps = 16
	rows, s := &p.rows, &p.v.Scratch
	p.data = soft.Data[T]{X: kernel.Vectors[T]{Block: b.src}, OneSided: p.opts.NonNegative, Sorted: soft.Sorts(b.src.Cols, p.k.Lanes())}
	rows.Open(p.k, s, &p.data, from, to)
	// The greatest entry goes near the top of the range, to leave room for small rows.
	gain := T(min(float64(soft.GainFor(T(this.greatest)))*kernel.Pick[T](0x1p18, 0x1p100), 1/kernel.LeastNormal[T]()))
	floor := T(min(b.guess, this.greatest)) * gain
	rows.Fill(kernel.Gain, gain)
	boldSteps := 0
	if !rows.SolveSorted(s, b.target.Ratio) {
		rows.Fill(kernel.Hi, floor)
		rows.Fill(kernel.Lo, 0)
		boldSteps = 2
	}
	rows.Fill(kernel.Idle, 0)
	if b.screens && floor > 0 {
		rows.Screen(s, false)
	}
	rows.Sums(s)
	for steps := 0; steps < mostSteps && p.k.Approach(&rows.Table, &b.target, steps < boldSteps); steps++ {
		for i := 0; i < rows.Vectors && rows.Screened(); i++ {
			if *rows.At(kernel.Hi, i) < floor {
				rows.Restore(i)
			}
		}
		rows.Sums(s)
		this.steps++
	}
}

// eachOpen makes the pass over the rows that are open, into p.apart.
func (b *batch[T]) eachOpen(p *projection[T], this *strip, from int) {
	p.open, p.apart = p.open[:0], p.apart[:0]
	if !p.k.Settle(&p.rows.Table, &b.settled) {
		return
	}
	for i := 0; i < p.rows.Vectors && this.err == nil; i++ {
		if *p.rows.At(kernel.Open, i) != 0 {
			p.open = append(p.open, from+i)
			p.apart = kernel.Resize(p.apart, len(p.apart)+b.src.Cols)
			b.doRow(p, this, from+i, p.apart[len(p.apart)-b.src.Cols:])
		}
	}
}

func (b *batch[T]) writeOpen(p *projection[T]) {
	for j, i := range p.open {
		copy(b.dst.Row(i), p.apart[j*b.src.Cols:])
	}
}

func (b *batch[T]) projectStrip(p *projection[T], this *strip, from, to int) {
	b.solveStrip(p, this, from, to)
	b.eachOpen(p, this, from)
	if b.pass == forward {
		p.dst.Block = b.dst.Part(from, 0, to-from, b.dst.Cols)
		p.rows.Shrink(&p.v.Scratch, &p.dst, b.stream)
		b.writeOpen(p)
	}
}

// backwardStrip reports whether all is finite. If not, the rows must go by themselves.
func (b *batch[T]) backwardStrip(p *projection[T], this *strip, from, to int) (finite bool) {
	isFinite := func(m kernel.Block[T]) bool {
		p.dst.Block = m.Part(from, 0, to-from, m.Cols)
		_, greatest := p.dst.Extent(p.k, false)
		return !kernel.IsNaN(greatest)
	}
	if b.inspect(p, this, from, to); this.err != nil || !isFinite(b.grad) {
		return false
	}
	b.solveStrip(p, this, from, to)
	b.eachOpen(p, this, from)
	rows, s := &p.rows, &p.v.Scratch
	p.data.W.Block = b.grad
	rows.Open(p.k, s, &p.data, from, to)
	rows.GradientSums(s)
	p.k.Coefficients(&rows.Table, p.opts.Norm == 0)
	p.dst.Block = b.dst.Part(from, 0, to-from, b.dst.Cols)
	rows.Gradient(s, &p.dst)
	b.writeOpen(p)
	return this.err == nil && isFinite(b.dst)
}
