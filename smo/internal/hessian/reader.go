// Package hessian holds a dictionary, and gives the entries of its Gram matrix H: from the
// whole matrix, from a cache of its rows, or afresh.
package hessian

import (
	"context"
	"slices"

	"github.com/thresh/thresh/smo/internal/data"
)

// Source is where one call finds H.
type Source struct {
	Ctx        context.Context
	Atoms      int
	Dictionary *Dictionary  // nil if the caller gave H
	Given      data.Vectors // the rows of H then
	Gram       data.Matrix  // the whole of H, if the call has it
}

// Linear reports whether H is the inner products of atoms.
func (s *Source) Linear() bool { return s.Dictionary != nil && s.Dictionary.Kernel.Linear() }

// Reader gives one goroutine the entries of H.
type Reader struct {
	Source
	data.Multiplier
	fresh      data.Matrix // the rows that were computed last
	freshAtoms []int
	holding    bool // the read lock of the dictionary's rows
}

// Open turns the reader to a source.
func (r *Reader) Open(s Source) { r.Source, r.freshAtoms = s, r.freshAtoms[:0] }

// RowBatch is the most rows of H that are computed in one pass over the atoms.
const RowBatch = 32

// HoldRow returns a row of H, valid until ReleaseRow, or nil if it is not at hand.
func (r *Reader) HoldRow(atom int) []float64 {
	if r.Gram.Data != nil {
		return r.Gram.Row(atom)
	}
	d := r.Dictionary
	if d == nil {
		r.fresh = data.Reshape(r.fresh, 1, r.Given.Length)
		r.Given.Read(r.fresh.Row(0), atom, 0)
		return r.fresh.Row(0)
	}
	if gram := d.Gram.Load(); gram != nil {
		return gram.Row(atom)
	}
	if i := slices.Index(r.freshAtoms, atom); i >= 0 {
		return r.fresh.Row(i)
	}
	d.Rows.RLock()
	row := d.Rows.ByAtom[atom]
	r.holding = row != nil
	if !r.holding {
		d.Rows.RUnlock()
	}
	return row
}

func (r *Reader) ReleaseRow() {
	if r.holding {
		r.holding = false
		r.Dictionary.Rows.RUnlock()
	}
}

// ComputeRows returns the row of H for an atom. The same pass over the atoms
// gives those of the likely ones that the cache lacks.
func (r *Reader) ComputeRows(atom int, likely []int) ([]float64, error) {
	if err := r.Ctx.Err(); err != nil {
		return nil, err
	}
	d := r.Dictionary
	r.freshAtoms = append(r.freshAtoms[:0], atom)
	if d.Kernel.Custom == nil { // which gains nothing from a batch
		r.freshAtoms = d.Rows.appendMissing(r.freshAtoms, likely)
	}
	r.fresh = data.Reshape(r.fresh, RowBatch, d.Count) // all at once, to leave no garbage
	if err := r.Compute(r.fresh, r.freshAtoms, d.All(), nil); err != nil {
		return nil, err
	}
	d.Rows.store(r.freshAtoms, r.fresh)
	return r.fresh.Row(0), nil
}

// Entries sets dst to H[rows, cols]. Without the Gram matrix, observed may mask the atoms.
func (r *Reader) Entries(dst data.Matrix, rows, cols []int, observed []float64) error {
	if len(cols) == 0 {
		return nil
	}
	if r.Gram.Data == nil && r.Dictionary != nil {
		return r.Compute(dst, rows, r.Dictionary.Only(cols), observed)
	}
	for i, row := range rows {
		to, from := dst.Row(i), r.HoldRow(row)
		for l, col := range cols {
			to[l] = from[col]
		}
	}
	return nil
}

// Compute sets dst to the kernel of the atoms that rows names with others.
func (r *Reader) Compute(dst data.Matrix, rows []int, others data.Selection, observed []float64) error {
	d := r.Dictionary
	named := d.Only(rows)
	named.Observed = observed
	d.Kernel.Evaluate(&r.Multiplier, dst, named, others)
	for i, row := range rows {
		if err := d.Kernel.Check(dst.Row(i), "atom", row, others); err != nil {
			return err
		}
	}
	return nil
}
