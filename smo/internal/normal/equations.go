package normal

import (
	"math"

	"github.com/thresh/thresh/smo/internal/activeset"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Equations is the factor that serves every signal of a call.
type Equations struct {
	qp.System
	k     data.Matrix // in the dual form, AᵀA + ridge·I
	trace float64     // of H
}

// Factor returns the normal equations, or nil if they have no safe factor.
func Factor(m *qp.Model) (*Equations, error) {
	e := new(Equations)
	for atom, d := range m.Diagonal {
		e.Atoms, e.trace = append(e.Atoms, atom), e.trace+d
	}
	leastPivot := qp.LeastRelativePivot
	if m.RoundedH {
		leastPivot = math.Sqrt(qp.SingleEpsilon) // smaller ones need the care of shouldRetry
	}
	if m.PrefersDual(m.H.Atoms) {
		e.Dual, e.k = true, data.Reshape(e.k, m.Input.Length, m.Input.Length)
		m.H.AddOuterProducts(e.k, 1, m.H.Dictionary.All())
		factor := data.Reshape(data.Matrix{}, e.k.Rows, e.k.Rows)
		copy(factor.Data, e.k.Data)
		vec.Transpose(e.k, factor)
		for i := range e.k.Rows {
			copy(e.k.Row(i)[:i], factor.Row(i))
			e.k.Row(i)[i] += m.Ridge
		}
		if e.Factorize(factor, m.Ridge, leastPivot) {
			return e, nil
		}
	} else if !m.H.Linear() || m.H.Atoms <= m.Input.Length {
		if ok, err := e.factorPrimal(m, leastPivot); ok || err != nil {
			return e, err
		}
	}
	if m.Ridge > 0 || !m.Convex {
		return nil, nil
	}
	atoms, err := activeset.IndependentAtoms(m)
	if err != nil || len(atoms) == 0 || len(atoms) == m.H.Atoms { // all have failed already
		return nil, err
	}
	e.Atoms = atoms
	if ok, err := e.factorPrimal(m, leastPivot); ok || err != nil {
		return e, err
	}
	return nil, nil
}

func (e *Equations) factorPrimal(m *qp.Model, leastPivot float64) (bool, error) {
	h := data.Reshape(data.Matrix{}, len(e.Atoms), len(e.Atoms))
	if err := m.LowerEntries(h, e.Atoms); err != nil {
		return false, err
	}
	return e.Factorize(h, m.Ridge, leastPivot), nil
}

// checksByResidual reports whether gradients come from the residuals and not from H:
// if there is no H, or if the atoms are so many that the fits will be close.
func (e *Equations) checksByResidual(m *qp.Model) bool {
	return m.H.Linear() && (m.H.Gram.Data == nil || 8*len(e.Atoms) > 7*m.Input.Length)
}

// RowBytes returns the memory of one signal in a batch.
func (e *Equations) RowBytes(m *qp.Model) int64 {
	if e.checksByResidual(m) {
		return 8 * int64(4*m.H.Atoms+3*m.Input.Length)
	}
	return 8 * int64(4*m.H.Atoms+data.PieceLength)
}
