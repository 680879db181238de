package smo

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// vectors is a list of atoms or signals: the rows of a matrix, or those of them
// that index names.
type vectors[T vec.Float] struct {
	matrix  kernel.Block[T]
	squares []T // of the rows' lengths, for the RBF kernel
	index   []int
}

func (v vectors[T]) len() int {
	if v.index != nil {
		return len(v.index)
	}
	return v.matrix.Rows
}

// at returns the row of the matrix that is vector i.
func (v vectors[T]) at(i int) int {
	if v.index != nil {
		return v.index[i]
	}
	return i
}

// only returns the rows that index, which is not empty, names.
func (v vectors[T]) only(index []int) vectors[T] { return vectors[T]{v.matrix, v.squares, index} }

// span returns count whole rows from row i on.
func (v vectors[T]) span(i, count int) vectors[T] {
	part := vectors[T]{matrix: v.matrix.Part(i, 0, count, v.matrix.Cols)}
	if v.squares != nil {
		part.squares = v.squares[i : i+count]
	}
	return part
}

// multiplier computes the inner products of a few vectors with many. The few
// are packed into panels and the many are read where they lie, so a dictionary
// is never packed. It starts no goroutine, and a product's bits depend on its
// two vectors alone.
type multiplier[T vec.Float] struct {
	fused          kernel.Fused[T]
	few            panels[T]
	gathered, tile kernel.Block[T]
}

// panels is some vectors in the layout of Fused.Product, a piece of their length
// after another.
type panels[T vec.Float] struct {
	data         []T
	count, width int // of vectors, without and with the padding
}

const (
	stripRows  = 48  // of the many at a time: whole tiles, and whole transposition squares
	pieceDepth = 512 // entries of a vector at a time, at most
)

// piece returns the even step that cuts a vector into pieces.
func piece(length int) int {
	pieces := max(1, (length+pieceDepth-1)/pieceDepth)
	return roundUp((length+pieces-1)/pieces, kernel.Slack)
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// block returns vectors i to i+count−1 as one matrix.
func (m *multiplier[T]) block(v vectors[T], i, count int) kernel.Block[T] {
	if v.index == nil {
		return v.matrix.Part(i, 0, count, v.matrix.Cols)
	}
	m.gathered = reshape(m.gathered, count, v.matrix.Cols)
	for l, row := range v.index[i : i+count] {
		copy(m.gathered.Row(l), v.matrix.Row(row))
	}
	return m.gathered
}

// pack makes v the few.
func (m *multiplier[T]) pack(v vectors[T]) {
	p, width, length := &m.few, m.fused.PanelWidth(), v.matrix.Cols
	p.count, p.width = v.len(), roundUp(v.len(), width)
	p.data = kernel.Aligned(p.data, p.width*length)
	for i := 0; i < p.count; i += width {
		rows := m.block(v, i, min(width, p.count-i))
		for l, step := 0, piece(length); l < length; l += step {
			depth := min(step, length-l)
			panel := kernel.Block[T]{Rows: depth, Cols: rows.Rows, Data: p.data[l*p.width+i*depth:][:width*depth], Stride: width}
			if rows.Rows < width {
				clear(panel.Data) // stale denormals in the padding would be slow
			}
			m.fused.Transpose(panel, rows.Part(0, l, rows.Rows, depth))
		}
	}
}

// multiply sets dst[i][j] to the product of vector i of few with vector j of many.
func (m *multiplier[T]) multiply(dst kernel.Block[T], few *panels[T], many vectors[T]) {
	length := many.matrix.Cols
	for j := 0; j < many.len(); j += stripRows {
		strip := m.block(many, j, min(stripRows, many.len()-j))
		m.tile = reshape(m.tile, strip.Rows, few.count)
		for l, step := 0, piece(length); l < length; l += step {
			depth := min(step, length-l)
			m.fused.Product(m.tile, strip.Part(0, l, strip.Rows, depth), few.data[l*few.width:][:depth*few.width], 1, l > 0)
		}
		m.fused.Transpose(dst.Part(0, j, few.count, strip.Rows), m.tile)
	}
}

// square fills v.squares with the bits that multiply gives, so that the distance
// between equal vectors is exactly zero.
func (m *multiplier[T]) square(v vectors[T]) {
	const group = 8
	products := reshape(kernel.Block[T]{}, group, group)
	for i := 0; i < v.len(); i += group {
		part := v.span(i, min(group, v.len()-i))
		m.pack(part)
		m.multiply(products, &m.few, part)
		for l := range part.squares {
			part.squares[l] = products.Row(l)[l]
		}
	}
}
