package bordering

import (
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// rows holds those of H for the support: the Gram matrix if the call has it, and otherwise
// each row from when its atom comes in.
type rows struct {
	h    data.Matrix
	own  data.Matrix
	free []int // the starts of the rows of own that are not in use
	atom [1]int

	// One for each observed entry: its place, the start of that column of the atoms, and an atom's value.
	observed, starts []int
	values           []float64
}

func (r *rows) begin(p *qp.Problem) {
	if r.h, r.free = p.H.Gram, r.free[:0]; r.h.Data == nil {
		r.own = data.Reshape(r.own, 0, len(p.G))
		r.grow(32)
		r.observed = r.observed[:0]
	}
}

// end lets go of a matrix that may be the caller's.
func (r *rows) end() { r.h = data.Matrix{} }

func (r *rows) grow(count int) {
	old := r.own
	r.own = data.Reshape(old, old.Rows+count, old.Cols)
	copy(r.own.Data, old.Data)
	for i := r.own.Rows - 1; i >= old.Rows; i-- {
		r.free = append(r.free, i*old.Stride)
	}
	r.h = r.own
}

// take returns where an atom's row starts in h.
func (r *rows) take(p *qp.Problem, atom int) int {
	if p.H.Gram.Data != nil {
		return atom * r.h.Stride
	}
	if len(r.free) == 0 {
		r.grow(r.own.Rows)
	}
	start := r.free[len(r.free)-1]
	r.free, r.atom[0] = r.free[:len(r.free)-1], atom
	row := r.h.Data[start:][:r.h.Cols]
	if p.Observed != nil && p.H.Dictionary.InPlace() {
		r.combineObserved(p, row, atom)
	} else { // with the bits that the Gram matrix would have; inner products cannot fail
		_ = p.H.Compute(vec.NewMatrix(1, len(row), row), r.atom[:], p.H.Dictionary.All(), p.Observed)
	}
	return start
}

// combineObserved sets a row to the sum of the atoms' observed columns, each times one atom's entry.
func (r *rows) combineObserved(p *qp.Problem, row []float64, atom int) {
	d := p.H.Dictionary
	columns := d.Transposed()
	if len(r.observed) == 0 {
		r.observed, r.starts = data.Resize(r.observed, d.Length), data.Resize(r.starts, d.Length)
		count := 0
		for l, one := range p.Observed {
			r.observed[count], r.starts[count] = l, l*columns.Stride
			count += int(one)
		}
		r.observed, r.starts, r.values = r.observed[:count], r.starts[:count], data.Resize(r.values, count)
	}
	entries := d.Double.Row(atom)
	for k, l := range r.observed {
		r.values[k] = entries[l]
	}
	clear(row)
	p.Fused.Combine(row, r.values, columns.Data, r.starts)
}

// giveBack frees a row.
func (r *rows) giveBack(start int) { r.free = append(r.free, start) }
