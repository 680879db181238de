package prune

import (
	"math"

	"github.com/thresh/thresh/vec"
)

const (
	// stageSteps is the number of steps at one penalty, which share a factorization.
	// For the same work, a penalty that rises in small steps finds a better support.
	stageSteps = 3
	// A layer gets as many stages as fit in stagesWork multiplications, about a
	// quarter of a second's worth, within these limits.
	stagesWork, leastStages, mostStages = 1 << 33, 7, 32
	// relaxation is the over-relaxation of Eckstein and Bertsekas (1992).
	relaxation = 1.5
)

// stages returns the number of penalties that the layer gets.
func (p *problem[T]) stages() int {
	n := float64(p.dense.Cols)
	work := (stageSteps*float64(p.dense.Rows) + float64(p.hessian.Rows)/6) * n * n
	return int(min(max(stagesWork/work, leastStages), mostStages))
}

// alternate chooses a support by the alternating direction method of multipliers
// (Boža, 2024; Meng and others, 2024), and returns weights on it. With the
// penalty ρ and the scaled dual U, a step is
//
//	X = D + ρ·(Z − U − D)·(H + ρI)⁻¹,  Z = cut(X + U),  U = U + X − Z.
//
// At rest, a removed weight's U is its gradient over ρ. So a small ρ lets weights
// return easily, and ρ rises to 1, the least at which the optimum for H = I is
// at rest.
func (p *problem[T]) alternate(rule rule[T], stepDone func() error) (vec.Matrix[T], error) {
	z, dual, x := p.newLayer(), p.newLayer(), p.newLayer()
	copy(dual.Data, p.dense.Data)
	if err := p.split(z, dual, rule); err != nil {
		return z, err
	}
	storage := vec.NewMatrix[T](p.hessian.Rows, p.hessian.Cols, nil)
	stages := p.stages()
	penalty := 0.9 / float64(stages)
	growth := math.Pow(penalty, -1/float64(stages-1))
	for range stages {
		factors, err := p.factor(storage, penalty)
		if err != nil {
			return z, err
		}
		for range stageSteps {
			vec.Axpy(x.Data, -1, dual.Data, z.Data)
			vec.Axpy(x.Data, -1, p.dense.Data, x.Data)
			p.solve(factors, x)
			vec.Axpy(x.Data, T(penalty), x.Data, p.dense.Data)
			vec.Axpy(dual.Data, relaxation, x.Data, dual.Data)
			vec.Axpy(dual.Data, 1-relaxation, z.Data, dual.Data)
			if err := p.split(z, dual, rule); err != nil {
				return z, err
			}
			if err := stepDone(); err != nil {
				return z, err
			}
		}
		penalty *= growth
		vec.Scale(dual.Data, T(1/growth), dual.Data)
	}
	return z, nil
}

// split moves to z the entries of v that the rule keeps. No kept entry is zero,
// and none lies where the given layer had a zero.
func (p *problem[T]) split(z, v vec.Matrix[T], rule rule[T]) error {
	for i, entry := range v.Data {
		z.Data[i] = notZero(entry)
	}
	Apply(z.Data, z.Data, p.free.Data)
	if err := rule.cut(z.Data); err != nil {
		return err
	}
	vec.Axpy(v.Data, -1, z.Data, v.Data)
	return nil
}
