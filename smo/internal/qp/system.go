package qp

import (
	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/vec"
)

// System is H + ridge·I on some atoms, factored. If they outnumber their entries,
// the factor is that of the smaller dual matrix K = AᵀA + ridge·I, and by Woodbury's
// identity the inverse is (I − A·K⁻¹·Aᵀ)/ridge.
type System struct {
	Atoms  []int
	Dual   bool
	Factor cholesky.Factor[float64]
}

// LeastRelativePivot is the least share of its diagonal entry that a pivot of a
// system may be. The factor then keeps five digits, so refinement gains as many a
// step. Atoms that are closer to dependent are left to the active set.
const LeastRelativePivot = 1e-11

// PrefersDual reports whether a system on so many atoms takes the dual form.
func (m *Model) PrefersDual(atoms int) bool {
	return m.H.Linear() && m.Ridge > 0 && m.RidgeUnit == 0 && atoms > m.Input.Length
}

// Selected returns the system's atoms, in place if they are all.
func (s *System) Selected(d *hessian.Dictionary) data.Selection {
	if len(s.Atoms) == d.Count {
		return d.All()
	}
	return d.Only(s.Atoms)
}

// Factorize factors a, which is H on the atoms or AᵀA, with the ridge. It reports
// whether that is safely positive definite.
func (s *System) Factorize(a data.Matrix, ridge, leastPivot float64) bool {
	diagonal := data.Make[float64](a.Rows)
	for i := range diagonal {
		a.Row(i)[i] += ridge
		diagonal[i] = a.Row(i)[i]
	}
	factor, ok := cholesky.New(a)
	s.Factor = factor
	for i := 0; ok && i < a.Rows; i++ {
		inverse := a.Row(i)[i] // 1/Lᵢᵢ
		ok = inverse*inverse*diagonal[i]*leastPivot < 1
	}
	return ok
}

// Solve overwrites each row of b, which has an entry for each of the system's atoms,
// with its product with the inverse.
func (s *System) Solve(m *Model, b data.Matrix) {
	if !s.Dual {
		s.Factor.Solve(b)
		return
	}
	atoms := s.Selected(m.H.Dictionary)
	u := data.NewMatrix[float64](b.Rows, atoms.Length)
	m.H.AddCombinations(u, -1, b, atoms)
	m.Mask(u)
	s.Factor.Solve(u)
	correction := data.NewMatrix[float64](b.Rows, b.Cols)
	m.H.MultiplyRows(correction, u, atoms)
	for i := range b.Rows {
		vec.Axpy(b.Row(i), 1, correction.Row(i), b.Row(i))
		vec.Scale(b.Row(i), 1/m.Ridge, b.Row(i))
	}
}

// Mask sets the columns of the missing entries to zero.
func (m *Model) Mask(a data.Matrix) {
	for i := 0; i < a.Rows && m.Observed != nil; i++ {
		m.Fused.Multiply(a.Row(i), a.Row(i), m.Observed)
	}
}
