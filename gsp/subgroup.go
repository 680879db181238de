package gsp

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// subgroup is a group of some of another's vectors: a sample, or those that have not retired.
type subgroup[T vec.Float] struct {
	group[T]
	indices          []int // in the whole, of those that have not retired
	rows, copies     []T
	list, weightList [][]T
}

// newSubgroup returns an empty subgroup with the problem of g, in place of its last.
func (g *group[T]) newSubgroup(every int) *subgroup[T] {
	if g.part == nil {
		g.part = new(subgroup[T])
	}
	s := g.part
	s.empty()
	s.k, s.relative, s.without = g.k, g.relative, g.without
	s.goal, s.aim = g.goal, g.aim
	s.isPart, s.thinned, s.fullLongest = true, every, g.longest
	s.data.OneSided = g.data.OneSided
	return s
}

func (s *subgroup[T]) empty() {
	if s == nil || s.data.X.None() {
		return
	}
	clear(s.list)
	clear(s.weightList)
	s.list, s.weightList = s.list[:0], s.weightList[:0]
	s.indices, s.rows, s.copies = s.indices[:0], s.rows[:0], s.copies[:0]
	s.release()
}

// add adds the vectors from to to−1 of the whole. Columns and short rows become the rows of a
// matrix, unless they are thinned.
func (s *subgroup[T]) add(whole *group[T], from, to int) {
	x, n := &whole.data.X, whole.longest
	asMatrix := s.thinned == 1 && (x.Columns || n <= shortLength && !whole.data.Ragged)
	if asMatrix {
		s.rows = x.AppendRows(s.k, s.rows, from, to)
		s.data.X.Block = kernel.Block[T]{Rows: len(s.rows) / n, Cols: n, Stride: n, Data: s.rows}
	}
	for i := from; i < to; i++ {
		if !asMatrix {
			s.list = append(s.list, s.take(x, i))
			s.data.X.List = s.list
		}
		if whole.data.W.List != nil {
			s.weightList = append(s.weightList, s.take(&whole.data.W, i))
			s.data.W.List = s.weightList
		}
	}
}

func (s *subgroup[T]) take(v *kernel.Vectors[T], i int) []T {
	if s.thinned == 1 {
		return v.Contiguous(i, &s.copies)
	}
	return v.Thin(i, s.thinned, &s.copies)
}
