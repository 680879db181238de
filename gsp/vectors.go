package gsp

import (
	"fmt"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

type layout uint8

const (
	byList layout = iota
	byRows
	byColumns
)

// vectors is a list of vectors, or the rows or the columns of a matrix.
type vectors[T vec.Float] struct {
	kernel.Block[T]
	list   [][]T
	order  []int32 // if not nil, vector i is list[order[i]]
	layout layout
	turned bool // the one row is the caller's column
}

func matrix[T vec.Float](m vec.Matrix[T], l layout) vectors[T] {
	return vectors[T]{Block: kernel.Block[T](m), layout: l}
}

// turn makes a lone column without gaps the row that it is in memory, which needs
// no copy.
func (v *vectors[T]) turn() {
	v.Rows, v.Cols, v.Stride, v.layout, v.turned = 1, v.Rows, v.Rows, byRows, true
}

func (v *vectors[T]) canTurn() bool { return v.layout == byColumns && v.Cols == 1 && v.Stride == 1 }

func (v *vectors[T]) count() int {
	switch v.layout {
	case byRows:
		return v.Rows
	case byColumns:
		return v.Cols
	}
	if v.order != nil {
		return len(v.order)
	}
	return len(v.list)
}

func (v *vectors[T]) length(i int) int {
	switch v.layout {
	case byRows:
		return v.Cols
	case byColumns:
		return v.Rows
	}
	return len(v.at(i))
}

// entriesIn counts the entries of vectors from to to−1.
func (v *vectors[T]) entriesIn(from, to int) (n int) {
	for i := from; i < to; i++ {
		n += v.length(i)
	}
	return n
}

// far reports whether the rows of a matrix lie pages apart.
func far[T vec.Float](b kernel.Block[T]) bool { return b.Stride*kernel.Size[T]() >= 8<<10 }

func (v *vectors[T]) name(i int) string {
	if v.turned {
		return "column 0"
	}
	return fmt.Sprintf("%s %d", [...]string{"vector", "row", "column"}[v.layout], i)
}

// slices returns the vectors of a list, in buffer unless they are neighbours there.
func (v *vectors[T]) slices(buffer *[][]T) [][]T {
	if v.order == nil {
		return v.list
	}
	// Vectors of one length keep their order.
	if first, n := int(v.order[0]), len(v.order); int(v.order[n-1]) == first+n-1 {
		return v.list[first : first+n]
	}
	*buffer = resize(*buffer, len(v.order))
	for i, at := range v.order {
		(*buffer)[i] = v.list[at]
	}
	return *buffer
}

// at returns vector i of a list or of rows.
func (v *vectors[T]) at(i int) []T {
	if v.order != nil {
		return v.list[v.order[i]]
	}
	if v.layout == byList {
		return v.list[i]
	}
	return v.Data[i*v.Stride:][:v.Cols]
}

// part returns vectors from to to−1, which are not empty, where they lie.
func (v *vectors[T]) part(from, to int) vectors[T] {
	switch v.layout {
	case byRows:
		return vectors[T]{Block: v.Part(from, 0, to-from, v.Cols), layout: byRows}
	case byColumns:
		return vectors[T]{Block: v.Part(0, from, v.Rows, to-from), layout: byColumns}
	}
	if v.order != nil {
		return vectors[T]{list: v.list, order: v.order[from:to]}
	}
	return vectors[T]{list: v.list[from:to]}
}

// fetch is part with each vector contiguous: columns are transposed into buffer.
func (v *vectors[T]) fetch(k kernel.Fused[T], buffer *[]T, from, to int) vectors[T] {
	part := v.part(from, to)
	if v.layout == byColumns {
		return vectors[T]{Block: flip(k, buffer, part.Block), layout: byRows}
	}
	return part
}

// flip transposes b into buffer.
func flip[T vec.Float](k kernel.Fused[T], buffer *[]T, b kernel.Block[T]) kernel.Block[T] {
	const band = 16
	flipped := kernel.Block[T]{Rows: b.Cols, Cols: b.Rows, Stride: kernel.Padded[T](b.Rows)}
	size := flipped.Rows * flipped.Stride
	if !far(b) || b.Cols < 4*band || b.Rows < 4*band {
		*buffer = kernel.Aligned(*buffer, size)
		flipped.Data = *buffer
		k.Transpose(flipped, b)
		return flipped
	}
	// Rows that lie pages apart come from memory much faster one by one than side
	// by side, so each band of them is copied first.
	near := kernel.Block[T]{Cols: b.Cols, Stride: kernel.Padded[T](b.Cols)}
	*buffer = kernel.Aligned(*buffer, size+band*near.Stride)
	flipped.Data, near.Data = (*buffer)[:size], (*buffer)[size:]
	for i := 0; i < b.Rows; i += band {
		near.Rows = min(band, b.Rows-i)
		k.Copy(near, b.Part(i, 0, near.Rows, b.Cols))
		k.Transpose(flipped.Part(0, i, b.Cols, near.Rows), near)
	}
	return flipped
}
