package project_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

type direction int

const (
	byRows direction = iota
	byCols
	byVector // each row in a call of its own
)

// A layout is one way to hand vectors to the package. Tests hold them as rows.
type layout struct {
	direction direction
	gaps      bool
	onto      int // the source, counted from 1, that is also the destination; 0 for none
}

func (l layout) String() string {
	return fmt.Sprintf("%s, gaps %v, onto source %d", [...]string{"rows", "columns", "vectors"}[l.direction], l.gaps, l.onto)
}

// layouts returns every layout of a call with so many sources.
func layouts(sources int) (all []layout) {
	for onto := range sources + 1 {
		all = append(all, layout{byRows, false, onto}, layout{byCols, true, onto}, layout{byVector, true, onto},
			layout{byRows, true, onto}, layout{byCols, false, onto})
	}
	return all
}

func transposed[T vec.Float](x vec.Matrix[T]) vec.Matrix[T] {
	t := vec.NewMatrix[T](x.Cols, x.Rows, nil)
	vec.Transpose(t, x)
	return t
}

// operand is a view in a buffer whose other entries are NaN, so that a read of them shows.
type operand[T vec.Float] struct {
	view           vec.Matrix[T]
	buffer, before []T
}

func newOperand[T vec.Float](l layout, x vec.Matrix[T], gap int) operand[T] {
	const margin = 3
	if l.direction == byCols {
		x = transposed(x)
	}
	if !l.gaps {
		gap = 0
	}
	buffer := slices.Repeat([]T{T(math.NaN())}, x.Rows*(x.Cols+gap)+2*margin)
	view := vec.Matrix[T]{Rows: x.Rows, Cols: x.Cols, Data: buffer[margin:], Stride: x.Cols + gap}
	for i := range x.Rows {
		copy(view.Row(i), x.Row(i))
	}
	return operand[T]{view, buffer, slices.Clone(buffer)}
}

// call runs f on copies of the sources in the layout, and returns the destination as rows. It
// fails the test if anything else was written or, after an error, anything at all.
func call[T vec.Float](t testing.TB, l layout, f func(dst vec.Matrix[T], src []operand[T]) error, sources ...vec.Matrix[T]) (vec.Matrix[T], error) {
	t.Helper()
	var operands []operand[T]
	for i, x := range sources {
		operands = append(operands, newOperand(l, x, 1+2*i))
	}
	at := l.onto - 1
	if at < 0 {
		at = len(operands)
		stale := slices.Repeat([]T{-77}, sources[0].Rows*sources[0].Cols)
		operands = append(operands, newOperand(l, vec.NewMatrix(sources[0].Rows, sources[0].Cols, stale), 2))
	}
	dst := operands[at]
	err := f(dst.view, operands)
	result := dst.view.Clone()
	for i := 0; i < result.Rows && err == nil; i++ {
		copy(dst.view.Row(i), dst.before[len(dst.buffer)-len(dst.view.Data)+i*dst.view.Stride:])
	}
	for i, o := range operands {
		if !sameBits(o.buffer, o.before) {
			t.Fatalf("%v, %d×%d: a stray write to operand %d (error: %v)", l, result.Rows, result.Cols, i, err)
		}
	}
	if l.direction == byCols {
		result = transposed(result)
	}
	return result, err
}

// eachRow stops at the first error. Tests of errors give it one row.
func eachRow(rows int, f func(i int) error) (err error) {
	for i := 0; i < rows && err == nil; i++ {
		err = f(i)
	}
	return err
}

func forward[T vec.Float](t testing.TB, l layout, x vec.Matrix[T], set project.Set) (vec.Matrix[T], error) {
	t.Helper()
	return call(t, l, func(dst vec.Matrix[T], src []operand[T]) error {
		switch l.direction {
		case byRows:
			return project.Rows(dst, src[0].view, set)
		case byCols:
			return project.Cols(dst, src[0].view, set)
		}
		return eachRow(dst.Rows, func(i int) error { return project.Vector(dst.Row(i), src[0].view.Row(i), set) })
	}, x)
}

func backward[T vec.Float](t testing.TB, l layout, grad, y vec.Matrix[T], set project.Set) (vec.Matrix[T], error) {
	t.Helper()
	return call(t, l, func(dst vec.Matrix[T], src []operand[T]) error {
		grad, y := src[0].view, src[1].view
		switch l.direction {
		case byRows:
			return project.BackwardRows(dst, grad, y, set)
		case byCols:
			return project.BackwardCols(dst, grad, y, set)
		}
		return eachRow(dst.Rows, func(i int) error { return project.Backward(dst.Row(i), grad.Row(i), y.Row(i), set) })
	}, grad, y)
}

// projected is forward where no error is expected.
func projected[T vec.Float](t testing.TB, l layout, x vec.Matrix[T], s spec) vec.Matrix[T] {
	t.Helper()
	y, err := forward(t, l, x, s.set())
	if err != nil {
		t.Fatalf("%v, %v, %d×%d, %s: %v", s, l, x.Rows, x.Cols, brief(x.Data), err)
	}
	return y
}
