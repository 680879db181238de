package nmf

import (
	"errors"
	"math"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

// rectify projects onto the non-negative orthant.
func rectify[T vec.Float](x vec.Matrix[T]) error {
	for k := range x.Rows {
		factor.Fused[T]().Rectify(x.Row(k), x.Row(k))
	}
	return nil
}

// project gives the components the sparsity: each of them under CPSNMF, and
// otherwise their mean.
func (s *solver[T]) project(w vec.Matrix[T]) error {
	if s.opts.Method != CPSNMF {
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
	share  []float64 // each component's penalty, over its greatest entry
	target vec.Matrix[T]
}

const (
	firstShare = 0.02
	mostShare  = 0.9  // a penalty as large as the greatest entry would erase the component
	shareStep  = 0.05 // the most that a share grows or falls in an iteration
	shareGain  = 2.0  // of that step, for each unit of sparsity that is missing
)

// penalizedHALS updates the components under their penalties, and tunes those
// towards the target.
func (s *solver[T]) penalizedHALS() {
	p := &s.l1
	if p.share == nil {
		p.share, p.target = make([]float64, s.w.Rows), factor.Clone(s.w)
	}
	for k := range p.share {
		if p.share[k] == 0 {
			p.share[k] = firstShare
		}
		penalty, row := T(p.share[k])*vec.MaxAbs(s.w.Row(k)), p.target.Row(k)
		for j, v := range s.hx.Row(k) {
			row[j] = v - penalty
		}
	}
	hals(s.w, p.target, s.hGram, s.h.Cols)
	for k := range p.share {
		if missing := s.opts.Sparsity - hoyer.Sparsity(s.w.Row(k)); math.IsNaN(missing) {
			p.share[k] /= 2
		} else {
			p.share[k] = min(p.share[k]*(1+min(max(shareGain*missing, -shareStep), shareStep)), mostShare)
		}
	}
}
