package main

import (
	"errors"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// stack is an outer×length×inner array in C order, whose vectors lie along the
// middle axis. Any contiguous array with a chosen axis is one. The vectors are
// numbered in C order too.
type stack[T vec.Float] struct {
	outer, length, inner int
	data                 []T
}

func (s stack[T]) count() int { return s.outer * s.inner }

// rows is the stack as a matrix, if inner is 1.
func (s stack[T]) rows() vec.Matrix[T] { return vec.NewMatrix(s.outer, s.length, s.data) }

// block returns matrix i of the stack, whose columns are vectors.
func (s stack[T]) block(i int) vec.Matrix[T] {
	size := s.length * s.inner
	return vec.NewMatrix(s.length, s.inner, s.data[i*size:(i+1)*size])
}

// gather copies vectors to the rows of dst, starting with vector first.
func (s stack[T]) gather(dst vec.Matrix[T], first int) {
	s.pair(dst, first, func(rows, columns vec.Matrix[T]) { vec.Transpose(rows, columns) })
}

// scatter is the inverse of gather.
func (s stack[T]) scatter(src vec.Matrix[T], first int) {
	s.pair(src, first, func(rows, columns vec.Matrix[T]) { vec.Transpose(columns, rows) })
}

// pair visits each run of the rows of m with the columns of a block that they
// stand for. Row 0 stands for vector first.
func (s stack[T]) pair(m vec.Matrix[T], first int, visit func(rows, columns vec.Matrix[T])) {
	for row := 0; row < m.Rows; {
		block, column := (first+row)/s.inner, (first+row)%s.inner
		run := min(s.inner-column, m.Rows-row)
		visit(m.Slice(row, row+run, 0, s.length), s.block(block).Slice(0, s.length, column, column+run))
		row += run
	}
}

const (
	// panelEntries is the size of a panel: at most 1 MiB, so that it stays in the
	// cache between gathering and scattering.
	panelEntries = 1 << 17
	// leastPanelRows is the number of float32 in a cache line, all of which a
	// gather should use.
	leastPanelRows = 16
)

// suitsColumns reports whether the blocks are best taken one at a time, as they
// lie. Those smaller than a panel are gathered, so that they share a call.
func (s stack[T]) suitsColumns() bool { return s.outer == 1 || s.length*s.inner >= panelEntries }

// eachBlock calls visit with the number of each block.
func (s stack[T]) eachBlock(visit func(i int) error) error {
	for i := range s.outer {
		if err := visit(i); err != nil {
			return atVector(err, i*s.inner+fault.PlacesOf(err)["vector"])
		}
	}
	return nil
}

// panelRows is the most vectors in a panel.
func (s stack[T]) panelRows() int {
	return min(max(panelEntries/max(s.length, 1), leastPanelRows), s.count())
}

// eachPanel calls visit for consecutive ranges of vectors, with a scratch matrix
// that has a row for each vector of the range.
func (s stack[T]) eachPanel(visit func(panel vec.Matrix[T], first int) error) error {
	height := s.panelRows()
	scratch, err := newScratch[T](height, s.length)
	if err != nil {
		return err
	}
	defer freeScratch(scratch)
	for first := 0; first < s.count(); first += height {
		err := visit(scratch.Slice(0, min(height, s.count()-first), 0, s.length), first)
		if err != nil {
			return atVector(err, first+fault.PlacesOf(err)["vector"])
		}
	}
	return nil
}

// atVector returns err as a fault of vector i.
func atVector(err error, i int) error {
	kind := err
	if e, ok := errors.AsType[*fault.Error](err); ok {
		kind = e.Kind
	}
	return fault.At(kind, err.Error(), fault.Places{"vector": i})
}
