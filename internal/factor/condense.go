package factor

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// Condensed is sparse data with fewer columns and the same products X·Xᵀ.
//
// Columns whose one entry lies in the same row are multiples of each other, as are
// those of the words that only one document has: often most of a vocabulary. They
// become one column of their joint length, and empty columns are left out. A fit
// without a constraint treats a multiple of a column as it does the column, so it
// takes the same steps on both, and its components follow by Expand.
type Condensed[T vec.Float] struct {
	*Data[T]
	into  []int32 // the column that each original one went into
	share []T     // its multiple of that column, in the units of the two
}

// The marks in Condensed.into for columns that have no place of their own.
const (
	emptyColumn = -1
	loneColumn  = -2 // of one entry, until its row is reached
)

// Condense returns nil unless the data is sparse, has no holes, and loses a quarter of its columns.
func (d *Data[T]) Condense() (*Condensed[T], error) {
	if !d.input.isSparse || d.HasHoles() {
		return nil, nil
	}
	c := &Condensed[T]{into: make([]int32, d.Cols), share: make([]T, d.Cols)}
	kept, joint := c.mark(d.input.sparse)
	if kept+joint == 0 || float64(kept+joint) > 0.75*float64(d.Cols) {
		return nil, nil
	}
	s, err := c.join(d, kept)
	if err != nil {
		return nil, err
	}
	c.Data, err = NewData(Sparse(d.input.pkg, s))
	if err != nil {
		return nil, err
	}
	vec.Scale(c.share, T(c.Unit), c.share)
	return c, nil
}

// mark numbers the columns of several entries, and marks the others. It returns how
// many it numbered, and how many rows have a lone column.
func (c *Condensed[T]) mark(s vec.Sparse[T]) (kept, joint int32) {
	rows, cols := s.Dims()
	entries := make([]int32, cols)
	for i := range rows {
		columns, _ := s.Row(i)
		for _, j := range columns {
			entries[j]++
		}
	}
	for j, count := range entries {
		switch count {
		case 0:
			c.into[j] = emptyColumn
		case 1:
			c.into[j] = loneColumn
		default:
			c.into[j], c.share[j] = kept, 1
			kept++
		}
	}
	for i := range rows {
		columns, _ := s.Row(i)
		if slices.ContainsFunc(columns, func(j int32) bool { return entries[j] == 1 }) {
			joint++
		}
	}
	return kept, joint
}

// join returns the condensed matrix, whose joint columns are numbered from next on.
func (c *Condensed[T]) join(d *Data[T], next int32) (vec.Sparse[T], error) {
	stored := d.input.sparse.Stored()
	offsets, indices, values := make([]int, 1, d.Rows+1), make([]int32, 0, stored), make([]T, 0, stored)
	var lone []int32
	buffer := make([]T, d.Cols)
	for i := range d.Rows {
		lone = lone[:0]
		var length float64
		columns, row := d.input.Factored(buffer, i)
		for e, j := range columns {
			v := row[e] / T(d.Unit)
			if c.into[j] != loneColumn {
				indices, values = append(indices, c.into[j]), append(values, v)
				continue
			}
			lone = append(lone, j)
			c.share[j] = v
			length = math.Hypot(length, float64(v))
		}
		for _, j := range lone {
			c.into[j] = next
			c.share[j] /= T(cmp.Or(length, 1))
		}
		if len(lone) > 0 {
			indices, values = append(indices, next), append(values, T(length))
			next++
		}
		offsets = append(offsets, len(values))
	}
	return vec.NewSparse(d.Rows, int(next), offsets, indices, values)
}

// Expand sets dst to the components of the original data that the given ones of
// the condensed data stand for, with the same codes.
func (c *Condensed[T]) Expand(dst, components vec.Matrix[T]) {
	for k := range dst.Rows {
		to, from := dst.Row(k), components.Row(k)
		for j, into := range c.into {
			to[j] = 0
			if into != emptyColumn {
				to[j] = c.share[j] * from[into]
			}
		}
	}
}
