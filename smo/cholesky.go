package smo

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// cholesky is a lower-triangular L that gains and loses a row in O(k²). It is
// in float64 whatever the type of the data.
type cholesky struct {
	packed  []float64 // row i, without its diagonal, starts at i(i−1)/2
	inverse []float64 // 1/Lᵢᵢ
	turns   []rotation
}

type rotation struct{ cos, sin float64 }

// shortRow is the length below which a loop beats the call of a kernel.
const shortRow = 12

func (c *cholesky) reset() { c.packed, c.inverse = c.packed[:0], c.inverse[:0] }

// grow appends the row (w, diagonal).
func (c *cholesky) grow(w []float64, diagonal float64) {
	c.packed = append(c.packed, w...)
	c.inverse = append(c.inverse, 1/diagonal)
}

// forward overwrites b with L⁻¹b, of which the first entries are solved already.
func (c *cholesky) forward(b []float64, solved int) {
	at := solved * (solved - 1) / 2
	for i := solved; i < len(b); i++ {
		row, sum := c.packed[at:at+i], b[i]
		if i < shortRow {
			for j, known := range b[:len(row)] {
				sum -= row[j] * known
			}
		} else {
			sum -= vec.Dot(row, b[:i])
		}
		b[i] = sum * c.inverse[i]
		at += i
	}
}

// backward overwrites b with L⁻ᵀb. It takes four rows at a time, because each
// pass over b must wait for the one before.
func (c *cholesky) backward(b []float64) {
	i := len(b)
	for ; i >= 4; i -= 4 {
		n := i - 4
		at := n * (n - 1) / 2
		r0, r1, r2, r3 := c.packed[at:][:n], c.packed[at+n:][:n+1], c.packed[at+2*n+1:][:n+2], c.packed[at+3*n+3:][:n+3]
		x3 := b[n+3] * c.inverse[n+3]
		x2 := (b[n+2] - x3*r3[n+2]) * c.inverse[n+2]
		x1 := (b[n+1] - x3*r3[n+1] - x2*r2[n+1]) * c.inverse[n+1]
		x0 := (b[n] - x3*r3[n] - x2*r2[n] - x1*r1[n]) * c.inverse[n]
		b[n], b[n+1], b[n+2], b[n+3] = x0, x1, x2, x3
		rest := b[:n]
		if n >= 4*shortRow {
			vec.Axpy(rest, -x3, r3[:n], rest)
			vec.Axpy(rest, -x2, r2[:n], rest)
			vec.Axpy(rest, -x1, r1[:n], rest)
			vec.Axpy(rest, -x0, r0, rest)
			continue
		}
		r1, r2, r3 = r1[:n], r2[:n], r3[:n]
		for j := range rest {
			rest[j] -= (x3*r3[j] + x2*r2[j]) + (x1*r1[j] + x0*r0[j])
		}
	}
	for i--; i >= 0; i-- {
		b[i] *= c.inverse[i]
		for j, v := range c.packed[i*(i-1)/2:][:i] {
			b[j] -= b[i] * v
		}
	}
}

// remove deletes row and column i of L·Lᵀ. Each later row moves up with one
// entry too many, which Givens rotations of neighbouring columns clear.
func (c *cholesky) remove(i int) {
	last := len(c.inverse) - 1
	turns := c.turns[:0]
	for r := i; r < last; r++ {
		at := r * (r - 1) / 2
		to, from := c.packed[at:][:r], c.packed[at+r:][:r+1]
		copy(to, from[:i])
		carry := from[i]
		to, from = to[i:][:len(turns)], from[i+1:][:len(turns)]
		for j, t := range turns {
			to[j], carry = t.cos*carry+t.sin*from[j], t.cos*from[j]-t.sin*carry
		}
		// Relative to the old diagonal, so that no square leaves the range.
		ratio := carry * c.inverse[r+1]
		sin := 1 / math.Sqrt(1+ratio*ratio)
		turns = append(turns, rotation{cos: ratio * sin, sin: sin})
		c.inverse[r] = c.inverse[r+1] * sin
	}
	c.turns, c.inverse, c.packed = turns, c.inverse[:last], c.packed[:last*(last-1)/2]
}
