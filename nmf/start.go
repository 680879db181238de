package nmf

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

// The start is a short fit with more components than were asked for, whose most
// alike are then merged. A fit from a random point often ends with two parts of the
// data in one component, and one part in two. With components to spare every part
// finds one, and merging undoes the splits. A part that few rows have, such as a rare
// type of cell, is slow to emerge from a random point, so halfway a few more
// components start from the rows that are explained least.
const (
	wideIterations  = 6 // before those join, and again before the first merges
	leastSpare      = 5 // components from the first; at a high rank, half as many again
	lateComponents  = 3
	mergeRounds     = 3
	roundIterations = 2 // between two rounds, in which the others adapt
)

// problem is the data of a fit, in the forms that its starts share.
type problem[T vec.Float] struct {
	data      *factor.Data[T]
	condensed *factor.Condensed[T] // nil unless it pays
	rank      int
	opts      Options[T]
}

func newProblem[T vec.Float](data *factor.Data[T], rank int, o Options[T]) (p problem[T], err error) {
	p.data, p.rank, p.opts = data, rank, o
	// With so few entries the time goes by the number of columns. The components
	// then get a single sweep or step, so which columns share a tile changes nothing.
	if p.data.NonZeros/p.data.Cols < rank {
		p.condensed, err = p.data.Condense()
	}
	return p, err
}

// newSolver returns a solver that stands at the starting point of the given number.
func (p problem[T]) newSolver(ctx context.Context, start int) (*solver[T], error) {
	s := &solver[T]{opts: p.opts, rng: rand.New(rand.NewPCG(p.opts.Seed, uint64(start)))}
	s.data, s.perRow, s.perColumn = p.data, p.data.NonZeros/p.data.Rows, p.data.NonZeros/p.data.Cols
	p.data.ResetHoles()
	if p.startsAsGiven(start) {
		return s, s.takeStart(ctx)
	}
	if p.condensed != nil {
		s.data = p.condensed.Data
	}
	rank, rows, cols := p.rank, s.data.Rows, s.data.Cols
	most := min(p.data.Rows, p.data.Cols)
	early := min(rank+max(rank/2+1, leastSpare), most)
	wide := min(early+lateComponents, most)
	// The spare components lie where the best ones will be kept.
	room := factor.New[T](max(wide, 2*rank), cols)
	s.w, s.best = room, room.Slice(rank, 2*rank, 0, cols)
	s.h, s.wx = factor.New[T](wide, rows), factor.New[T](wide, rows)
	s.hGram, s.wGram, s.wScale = factor.New[T](wide, wide), factor.New[T](wide, wide), make([]T, wide)
	all := s.factors
	s.truncate(early)
	s.draw()
	if err := s.improve(ctx, wideIterations); err != nil {
		return nil, err
	}
	s.widen(all, wide)
	if err := s.narrow(ctx, rank); err != nil {
		return nil, err
	}
	if p.condensed != nil && p.opts.Method.constrained() {
		s.expand(p)
	}
	s.allocateForMethod()
	return s, nil
}

func (p problem[T]) startsAsGiven(start int) bool { return start == 0 && p.opts.Start.Rows > 0 }

// takeStart puts the solver at the caller's components, with their best codes.
func (s *solver[T]) takeStart(ctx context.Context) (err error) {
	rank := s.opts.Start.Rows
	s.w, s.best = factor.New[T](rank, s.data.Cols), factor.New[T](rank, s.data.Cols)
	for k := range rank {
		unit := toUnitLength(s.opts.Start.Row(k))
		for j, v := range s.opts.Start.Row(k) {
			s.w.Row(k)[j] = T(unit(v))
		}
	}
	if s.h, err = s.data.Encode(ctx, s.w, true); err != nil {
		return err
	}
	s.wx, s.hGram, s.wGram, s.wScale = factor.New[T](rank, s.data.Rows), factor.New[T](rank, rank), factor.New[T](rank, rank), make([]T, rank)
	vec.Gram(s.hGram, s.h)
	s.measureEstimate()
	s.allocateForMethod()
	return nil
}

// draw draws the codes uniformly, and makes each component the sum of the rows
// that they weigh.
func (s *solver[T]) draw() {
	for k := range s.h.Rows {
		row := s.h.Row(k)
		for i := range row {
			row[i] = T(1 - s.rng.Float64())
		}
	}
	s.normalizeCodes()
	s.data.Gather(s.w, s.h)
	s.measureComponents()
	// Each component is now about the best fit of rank one, so they share it.
	for k := range s.h.Rows {
		s.scaleCodes(k, 1/T(s.h.Rows))
	}
}

// improve does some iterations of A-HALS.
func (s *solver[T]) improve(ctx context.Context, iterations int) error {
	for range iterations {
		if err := ctx.Err(); err != nil {
			return err
		}
		s.halsOnCodes()
		s.halsOnComponents()
		s.restartVanished()
	}
	return nil
}

// widen adds components up to the given rank, in the room that all has. Each is
// what is unexplained of one of the rows that are explained least.
func (f *factors[T]) widen(all factors[T], rank int) {
	rows, old := f.leastExplained(rank-f.w.Rows), f.w.Rows
	*f = all
	f.truncate(rank)
	for k, i := range rows {
		f.unexplained(f.w.Row(old+k), i)
		f.h.Row(old + k)[i] = 1
	}
	vec.Gram(f.hGram, f.h)
	f.measureComponents()
}

// leastExplained returns count rows of which the fit explains the least share.
func (f *factors[T]) leastExplained(count int) (rows []int) {
	// Shares are compared in steps, so that rounding does not choose among equal ones.
	const steps = 1024
	// The fit takes 2·hᵢ·wxᵢ − hᵢᵀ·wGram·hᵢ from the squares of row i.
	shares, squares, pull := make([]float64, f.h.Cols), f.data.RowSquares(), vec.NewMatrix[T](1, f.h.Cols, nil)
	for k := range f.h.Rows {
		vec.Scale(pull.Data, 2, f.wx.Row(k))
		vec.AddMul(pull, -1, f.wGram.Slice(k, k+1, 0, f.h.Rows), f.h)
		for i, code := range f.h.Row(k) {
			shares[i] += float64(code) * float64(pull.Data[i])
		}
	}
	for i, whole := range squares {
		if whole > 0 {
			shares[i] = math.Round(steps * shares[i] / float64(whole))
		} else {
			shares[i] = steps
		}
	}
	for range count {
		i := floats.MinIdx(shares)
		rows, shares[i] = append(rows, i), math.Inf(1)
	}
	return rows
}

// narrow fits the wide factors, and merges them down to the rank.
func (s *solver[T]) narrow(ctx context.Context, rank int) error {
	iterations := wideIterations
	for rounds := mergeRounds; rounds == mergeRounds || s.w.Rows > rank; rounds-- {
		if err := s.improve(ctx, iterations); err != nil {
			return err
		}
		for range (s.w.Rows - rank + rounds - 1) / rounds {
			s.mergeCheapest()
		}
		iterations = roundIterations
	}
	return nil
}

// expand moves the solver from the condensed data to the whole.
func (s *solver[T]) expand(p problem[T]) {
	w := factor.New[T](p.rank, p.data.Cols)
	p.condensed.Expand(w, s.w)
	s.data, s.w, s.best = p.data, w, factor.New[T](p.rank, p.data.Cols)
	s.measureComponents()
}

func (s *solver[T]) allocateForMethod() {
	like := func(m vec.Matrix[T]) vec.Matrix[T] { return factor.New[T](m.Rows, m.Cols) }
	switch s.opts.Method {
	case AHALS:
		return
	case L1AHALS:
		s.hx, s.projected = like(s.w), like(s.w)
		s.spare = s.hx.Data
		return
	case NeNMF:
		s.onCodes.previous = like(s.h)
	}
	s.onComponents.previous = like(s.w)
	s.spare = s.onComponents.previous.Data
	if s.gradientSteps(s.perColumn) > 1 {
		s.hx = like(s.w)
	}
}
