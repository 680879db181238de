package nmf

import (
	"errors"
	"math"
	"slices"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

// rectify projects onto the non-negative orthant.
func rectify[T vec.Float](x vec.Matrix[T]) error {
	for k := range x.Rows {
		active.Fused[T]().Rectify(x.Row(k), x.Row(k))
	}
	return nil
}

// project gives the components the sparsity: each of them under CPSNMF, and
// otherwise their mean.
func (s *solver[T]) project(w vec.Matrix[T]) error {
	// A mean of 1 is 1 for each, and only that projection leaves no dust within the tolerance.
	each := s.opts.Method == CPSNMF || s.opts.Sparsity == 1 && s.opts.Weights == nil
	if !each {
		_, err := gsp.ProjectRows(w, w, s.opts.Sparsity, &gsp.Options[T]{NonNegative: true, Weights: s.opts.Weights})
		return err
	}
	for k := range w.Rows {
		err := hoyer.Project(w.Row(k), w.Row(k), s.opts.Sparsity, &hoyer.Options{NonNegative: true})
		if errors.Is(err, hoyer.ErrUndefined) {
			clear(w.Row(k)) // its best scale is zero
		} else if err != nil {
			return err
		}
	}
	return nil
}

// l1Penalty is the state of ℓ₁ A-HALS.
type l1Penalty[T vec.Float] struct {
	share          []float64 // each component's penalty, over the one that would erase it
	free, coupling []T
	ones           []T   // as long as a component
	offsets        []int // of the rows of w
}

const (
	firstShare = 0.02
	mostShare  = 0.999
	shareStep  = 0.05 // the most that a share grows or falls in an iteration
	shareGain  = 1.0  // of that step, for each unit of sparsity that is missing
	l1Sweeps   = 5
)

// penalizedUpdate is updateComponents for L1AHALS.
func (s *solver[T]) penalizedUpdate() (projected vec.Matrix[T], misfit float64, err error) {
	scaleRows(s.w, s.wScale)
	s.data.Gather(s.hx, s.h)
	s.penalizedHALS()
	factor.Copy(s.projected, s.w)
	if err := s.project(s.projected); err != nil {
		return s.projected, 0, err
	}
	vec.Gram(s.wGram, s.projected)
	misfit = s.data.Misfit(s.h, s.projected, factor.Inner(s.hx, s.projected), s.hGram, s.wGram)
	misfit = max(0, misfit-s.data.FillHoles(s.h, s.projected))
	s.measureEstimate()
	return s.projected, misfit, nil
}

// penalizedHALS updates the components under their ℓ₁ penalties, and moves each
// penalty towards the one that gives the sparsity.
func (s *solver[T]) penalizedHALS() {
	p := &s.l1
	if p.share == nil {
		p.free, p.coupling = make([]T, s.w.Cols), make([]T, s.w.Rows)
		p.ones = slices.Repeat([]T{1}, s.w.Cols)
		for k := range s.w.Rows {
			p.share, p.offsets = append(p.share, firstShare), append(p.offsets, k*s.w.Stride)
		}
	}
	for range l1Sweeps {
		for k, share := range p.share {
			copy(p.free, s.hx.Row(k))
			vec.Scale(p.coupling, -1, s.hGram.Row(k))
			p.coupling[k] = 0
			active.Fused[T]().Combine(p.free, p.coupling, s.w.Data, p.offsets)
			p.shrink(s.w.Row(k), p.free, T(share))
		}
	}
	for k, share := range p.share {
		if missing := s.opts.Sparsity - hoyer.Sparsity(s.w.Row(k)); !math.IsNaN(missing) {
			p.share[k] = min(share*(1+min(max(shareGain*missing, -shareStep), shareStep)), mostShare)
		}
	}
}

// shrink lowers x by a share of its greatest entry, and gives the positive part
// the scale that fits x best. Without that scale, what the penalty takes from
// every component is a flat residual, and one of them turns dense to fit it.
func (p *l1Penalty[T]) shrink(dst, x []T, share T) {
	k := active.Fused[T]()
	_, top := k.Extent(x, true)
	vec.Axpy(dst, -share*max(top, 0), p.ones, x)
	k.Gate(dst, dst, dst) // Rectify would let −0 through
	if squares := vec.Dot(dst, dst); squares > 0 {
		vec.Scale(dst, vec.Dot(dst, x)/squares, dst)
	}
}
