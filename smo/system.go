package smo

import (
	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/vec"
)

// system is H + ridge·I on some atoms, factored. If they outnumber their entries,
// the factor is that of the smaller dual matrix K = AᵀA + ridge·I, and by Woodbury's
// identity the inverse is (I − A·K⁻¹·Aᵀ)/ridge.
type system struct {
	atoms  []int
	dual   bool
	factor cholesky.Factor[float64]
}

// leastRelativePivot is the least share of its diagonal entry that a pivot of a
// system may be. The factor then keeps five digits, so refinement gains as many a
// step. Atoms that are closer to dependent are left to the active set.
const leastRelativePivot = 1e-11

// prefersDual reports whether a system on so many atoms takes the dual form.
func (j *job) prefersDual(atoms int) bool {
	return j.linear() && j.ridge > 0 && j.ridgeUnit == 0 && atoms > j.input.length
}

// selected returns the system's atoms, in place if they are all.
func (s *system) selected(d *dictionary) selection {
	if len(s.atoms) == d.count {
		return d.all()
	}
	return d.only(s.atoms)
}

// factorize factors a, which is H on the atoms or AᵀA, with the ridge. It reports
// whether that is safely positive definite.
func (s *system) factorize(a matrix, ridge, leastPivot float64) bool {
	diagonal := make([]float64, a.Rows)
	for i := range diagonal {
		a.Row(i)[i] += ridge
		diagonal[i] = a.Row(i)[i]
	}
	factor, ok := cholesky.New(a)
	s.factor = factor
	for i := 0; ok && i < a.Rows; i++ {
		inverse := a.Row(i)[i] // 1/Lᵢᵢ
		ok = inverse*inverse*diagonal[i]*leastPivot < 1
	}
	return ok
}

// lowerEntries sets the lower triangle of dst, at least, to H on the atoms.
func (w *worker) lowerEntries(dst matrix, atoms []int) error {
	for first := 0; first < len(atoms); first += stripRows {
		end := min(first+stripRows, len(atoms))
		if err := w.entries(dst.Slice(first, len(atoms), first, end), atoms[first:], atoms[first:end]); err != nil {
			return err
		}
		if err := w.job.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// addOuterProducts adds sign·AᵀA, over some atoms, to the lower triangle of k, at least.
func (w *worker) addOuterProducts(k matrix, sign float64, atoms selection) {
	for i := 0; i < atoms.count; i += atoms.strip() {
		a := atoms.block(&w.left, i, 0, atoms.length)
		for first := 0; first < k.Rows; first += stripRows {
			end := min(first+stripRows, k.Rows)
			vec.AddTMul(k.Slice(first, k.Rows, first, end), sign, a.Slice(0, a.Rows, first, k.Rows), a.Slice(0, a.Rows, first, end))
		}
	}
}

// solve overwrites each row of b, which has an entry for each of the system's atoms,
// with its product with the inverse.
func (s *system) solve(w *worker, b matrix) {
	if !s.dual {
		s.factor.Solve(b)
		return
	}
	atoms := s.selected(w.job.dictionary)
	u := vec.NewMatrix[float64](b.Rows, atoms.length, nil)
	w.addCombinations(u, -1, b, atoms)
	s.factor.Solve(u)
	correction := vec.NewMatrix[float64](b.Rows, b.Cols, nil)
	w.multiplyRows(correction, u, atoms)
	for i := range b.Rows {
		vec.Axpy(b.Row(i), 1, correction.Row(i), b.Row(i))
		vec.Scale(b.Row(i), 1/w.job.ridge, b.Row(i))
	}
}

// multiplyRows sets dst[i][j] to the inner product of row i of m with atom j.
func (w *worker) multiplyRows(dst, m matrix, atoms selection) {
	rows := newVectors(&denseTable[float64]{m})
	w.multiply(dst, rows.span(0, m.Rows), atoms)
}

// independentAtoms returns atoms that span the dictionary, or nil if its rank is
// unclear, because the pivots fade away and do not end in a gap.
// It is Cholesky's factorization with nearly complete pivoting, a block at a time. A
// pivot only falls as atoms are taken, so its last known value bounds it, and only the
// atoms with the largest bounds need to be looked at again.
func (w *worker) independentAtoms() ([]int, error) {
	// A pivot is taken if it is within this factor of the largest bound outside the block.
	const leeway = 0.1
	const gap = 1e-6 // four digits above the pivots that are left out
	least := 1.0
	j, a := w.job, &w.set.activeSet
	p := &problem{model: &j.model}
	bounds, most := make([]float64, j.atoms), j.atoms // relative to the diagonal
	if j.linear() {
		most = min(most, j.input.length)
	}
	for atom, norm := range j.norms {
		if norm > 0 {
			// Equal bounds are told apart by multiples of the golden ratio, which
			// spread a block evenly over a dictionary whose neighbours are alike.
			bounds[atom] = 1 - 1e-3*float64(uint32(atom)*2654435769)/(1<<32)
		}
	}
	a.reset()
	for len(a.support) < most {
		block := w.shortlist.pick(bounds, stripRows, 10*leastRelativePivot, false)
		if len(block) == 0 {
			break
		}
		w.listed = append(a.atoms(w.listed), block...)
		if err := a.load(w, p, len(a.support)); err != nil {
			return nil, err
		}
		for _, atom := range block {
			bounds[atom] = 0
		}
		floor := max(leeway*vec.MaxAbs(bounds), 10*leastRelativePivot)
		least = min(least, a.takeLargestPivots(p, bounds, floor, most))
		if err := j.ctx.Err(); err != nil {
			return nil, err
		}
	}
	if len(a.support) < most && least < gap {
		return nil, nil
	}
	return a.atoms(nil), nil
}

// takeLargestPivots adds candidates to the support while the largest relative pivot is
// above floor, and leaves the pivots of the others in bounds. It returns the least that
// it took.
func (a *activeSet) takeLargestPivots(p *problem, bounds []float64, floor float64, most int) (least float64) {
	least = 1
	pivots := a.s[:a.h.Cols]
	for c := range pivots {
		pivots[c] = a.h.Row(c)[c] + p.ridge
	}
	for known := 0; ; {
		for ; known < a.basis.count; known++ {
			for c, image := range a.basis.row(known)[:len(pivots)] {
				pivots[c] -= image * image
			}
		}
		best := 0
		for c, atom := range a.candidates {
			bounds[atom] = 0
			if !a.closed[c] {
				bounds[atom] = max(0, pivots[c]/p.norms[atom]/p.norms[atom])
			}
			if bounds[atom] > bounds[a.candidates[best]] {
				best = c
			}
		}
		if !(bounds[a.candidates[best]] > floor) || len(a.support) == most {
			return least
		}
		least = min(least, bounds[a.candidates[best]])
		a.join(p, best, 0)
		a.conjugate(p, len(a.support)-1)
		a.basis.accept(pivots[best])
	}
}
