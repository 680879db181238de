package activeset

import (
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// IndependentAtoms returns atoms that span the dictionary, or nil if its rank is
// unclear, because the pivots fade away and do not end in a gap.
// It is Cholesky's factorization with nearly complete pivoting, a block at a time. A
// pivot only falls as atoms are taken, so its last known value bounds it, and only the
// atoms with the largest bounds need to be looked at again.
func IndependentAtoms(m *qp.Model) ([]int, error) {
	// A pivot is taken if it is within this factor of the largest bound outside the block.
	const leeway = 0.1
	const gap = 1e-6 // four digits above the pivots that are left out
	least := 1.0
	w, a, p := new(Scratch), new(activeSet), &qp.Problem{Model: m}
	bounds, most := data.Make[float64](len(m.Norms)), len(m.Norms) // relative to the diagonal
	if m.H.Linear() {
		most = min(most, m.Input.Length)
	}
	for atom, norm := range m.Norms {
		if norm > 0 {
			// Equal bounds are told apart by multiples of the golden ratio, which
			// spread a block evenly over a dictionary whose neighbours are alike.
			bounds[atom] = 1 - 1e-3*float64(uint32(atom)*2654435769)/(1<<32)
		}
	}
	for len(a.support) < most {
		block := w.shortlist.Pick(bounds, data.StripRows, 10*qp.LeastRelativePivot, false)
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
		floor := max(leeway*vec.MaxAbs(bounds), 10*qp.LeastRelativePivot)
		least = min(least, a.takeLargestPivots(p, bounds, floor, most))
		if err := m.Ctx.Err(); err != nil {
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
func (a *activeSet) takeLargestPivots(p *qp.Problem, bounds []float64, floor float64, most int) (least float64) {
	least = 1
	pivots := a.s[:a.h.Cols]
	for c := range pivots {
		pivots[c] = a.h.Row(c)[c] + p.Ridge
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
				bounds[atom] = max(0, pivots[c]/p.Norms[atom]/p.Norms[atom])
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
