// Package cholesky factors a positive definite matrix as A = L·Lᵀ, and solves
// for many right-hand sides at once. Both halve the matrix until it is one small
// block, so nearly all the work is in vec's products, on all cores.
package cholesky

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/vec"
)

// block is the order of the diagonal blocks, which scalar loops factor and
// invert. It is a whole number of panels in every kernel set.
const block = 64

// Factor is L in the lower triangle of a matrix. Each diagonal block is stored
// as its inverse, so that solving with it is a product too.
type Factor[T vec.Float] struct{ l vec.Matrix[T] }

// New overwrites a with its factor, in n³/3 operations. Only the lower triangle
// of a matters. ok is false if a pivot is not positive: a is then not positive
// definite to working precision, and its contents are lost.
func New[T vec.Float](a vec.Matrix[T]) (f Factor[T], ok bool) {
	if a.Rows != a.Cols {
		panic(fmt.Sprintf("cholesky: a %d×%d matrix is not square", a.Rows, a.Cols))
	}
	f = Factor[T]{a}
	return f, f.factor(vec.NewMatrix[T](a.Rows, min(a.Rows, block), nil))
}

// Solve overwrites b with b·A⁻¹: each row is a right-hand side, and costs 2n²
// operations. Several goroutines may call it at once.
func (f Factor[T]) Solve(b vec.Matrix[T]) {
	if b.Cols != f.l.Rows {
		panic(fmt.Sprintf("cholesky: rows of %d entries do not fit a matrix of order %d", b.Cols, f.l.Rows))
	}
	scratch := vec.NewMatrix[T](b.Rows, min(b.Cols, block), nil)
	f.forward(b, scratch)
	f.backward(b, scratch)
}

// Inverse returns A⁻¹, in about 1.5·n³ operations.
func (f Factor[T]) Inverse() vec.Matrix[T] {
	n := f.l.Rows
	upper, inverse := vec.NewMatrix[T](n, n, nil), vec.NewMatrix[T](n, n, nil)
	f.invert(upper, vec.NewMatrix[T](n, min(n, block), nil))
	vec.Gram(inverse, upper)
	return inverse
}

// invert writes L⁻ᵀ to u, which holds zeros.
func (f Factor[T]) invert(u, scratch vec.Matrix[T]) {
	if u.Rows <= block {
		vec.Transpose(u, f.l)
		return
	}
	top, below, bottom := f.split()
	h, n := below.Cols, u.Rows
	top.invert(u.Slice(0, h, 0, h), scratch)
	bottom.invert(u.Slice(h, n, h, n), scratch)
	vec.AddMulT(u.Slice(0, h, h, n), -1, u.Slice(0, h, 0, h), below)
	bottom.forward(u.Slice(0, h, h, n), scratch)
}

// half returns where a matrix of order n is split: at a whole number of blocks.
func half(n int) int { return (n + block - 1) / block / 2 * block }

// split returns the parts of L = [top 0; below bottom].
func (f Factor[T]) split() (top Factor[T], below vec.Matrix[T], bottom Factor[T]) {
	n := f.l.Rows
	h := half(n)
	return Factor[T]{f.l.Slice(0, h, 0, h)}, f.l.Slice(h, n, 0, h), Factor[T]{f.l.Slice(h, n, h, n)}
}

func (f Factor[T]) factor(scratch vec.Matrix[T]) bool {
	if f.l.Rows <= block {
		return factorBlock(f.l)
	}
	top, below, bottom := f.split()
	if !top.factor(scratch) {
		return false
	}
	top.forward(below, scratch)
	subtractGram(bottom.l, below)
	return bottom.factor(scratch)
}

// subtractGram takes a·aᵀ from the lower triangle and the diagonal blocks of c.
func subtractGram[T vec.Float](c, a vec.Matrix[T]) {
	n := c.Rows
	if n <= block {
		vec.AddMulT(c, -1, a, a)
		return
	}
	h := half(n)
	upper, lower := a.Slice(0, h, 0, a.Cols), a.Slice(h, n, 0, a.Cols)
	subtractGram(c.Slice(0, h, 0, h), upper)
	vec.AddMulT(c.Slice(h, n, 0, h), -1, lower, upper)
	subtractGram(c.Slice(h, n, h, n), lower)
}

// forward overwrites b with b·L⁻ᵀ.
func (f Factor[T]) forward(b, scratch vec.Matrix[T]) {
	if b.Cols <= block {
		vec.MulT(b, copied(scratch, b), f.l)
		return
	}
	top, below, bottom := f.split()
	left, right := b.Slice(0, b.Rows, 0, below.Cols), b.Slice(0, b.Rows, below.Cols, b.Cols)
	top.forward(left, scratch)
	vec.AddMulT(right, -1, left, below)
	bottom.forward(right, scratch)
}

// backward overwrites b with b·L⁻¹.
func (f Factor[T]) backward(b, scratch vec.Matrix[T]) {
	if b.Cols <= block {
		vec.Mul(b, copied(scratch, b), f.l)
		return
	}
	top, below, bottom := f.split()
	left, right := b.Slice(0, b.Rows, 0, below.Cols), b.Slice(0, b.Rows, below.Cols, b.Cols)
	bottom.backward(right, scratch)
	vec.AddMul(left, -1, right, below)
	top.backward(left, scratch)
}

// copied copies b into a corner of scratch, and returns that corner.
func copied[T vec.Float](scratch, b vec.Matrix[T]) vec.Matrix[T] {
	corner := scratch.Slice(0, b.Rows, 0, b.Cols)
	for i := range b.Rows {
		copy(corner.Row(i), b.Row(i))
	}
	return corner
}

// factorBlock overwrites a with the inverse of its factor, which it computes in
// float64. Row i of L⁻¹ is (eᵢ − Σⱼ Lᵢⱼ·row j)/Lᵢᵢ over j < i, and row i of L is
// the earlier rows of L⁻¹ times row i of a.
func factorBlock[T vec.Float](a vec.Matrix[T]) bool {
	n := a.Rows
	inverse := vec.NewMatrix[float64](n, n, nil)
	row := make([]float64, n)
	for i := range n {
		for j, v := range a.Row(i)[:i+1] {
			row[j] = float64(v)
		}
		pivot, next := row[i], inverse.Row(i)
		for j := range i {
			earlier := inverse.Row(j)[:j+1]
			l := vec.Dot(earlier, row[:j+1])
			pivot -= l * l
			vec.Axpy(next[:j+1], -l, earlier, next[:j+1])
		}
		if !(pivot > 0) {
			return false
		}
		next[i] = 1
		vec.Scale(next, 1/math.Sqrt(pivot), next)
		for j, v := range next {
			a.Row(i)[j] = T(v)
		}
	}
	return true
}
