package smo

import "github.com/thresh/thresh/vec"

// Result describes the solution for one signal.
type Result struct {
	// Objective is the value of what was minimized. It is accurate relative to
	// the signal's squared length, and infinite if that overflows.
	Objective float64
	// Violation is the largest violation of the optimality conditions, relative
	// to the largest |gᵢ|: for a coder, the largest product of the signal with
	// an atom.
	Violation float64
	// Iterations counts the steps. A step of ActiveSet lets one atom in, and a
	// step of Plain moves one coefficient.
	Iterations int
	// Converged reports whether Violation is within the tolerance. If it is not,
	// the code is the best that was found.
	Converged bool
}

// Codes is a sparse matrix with a row for each signal and a column for each
// atom.
type Codes[T vec.Float] struct {
	rows  []code[T]
	atoms int
}

type code[T vec.Float] struct {
	index  []int
	value  []T
	result Result
}

// Dims returns the numbers of signals and of atoms.
func (c *Codes[T]) Dims() (rows, cols int) { return len(c.rows), c.atoms }

// Row returns the atoms that signal i uses, in ascending order, and their
// coefficients, none of which is zero. The slices share the codes' memory.
func (c *Codes[T]) Row(i int) (index []int, value []T) {
	row := c.row(i)
	return row.index, row.value
}

// Result tells how well signal i was solved.
func (c *Codes[T]) Result(i int) Result { return c.row(i).result }

// Dense returns the codes as a new matrix.
func (c *Codes[T]) Dense() vec.Matrix[T] {
	dense := vec.NewMatrix[T](len(c.rows), c.atoms, nil)
	for i, row := range c.rows {
		for k, j := range row.index {
			dense.Row(i)[j] = row.value[k]
		}
	}
	return dense
}

func (c *Codes[T]) row(i int) *code[T] {
	if uint(i) >= uint(len(c.rows)) {
		panic("smo: row index out of range")
	}
	return &c.rows[i]
}

// arena hands out small slices from blocks that double in size up to a limit.
type arena[E int | float32 | float64] struct {
	free  []E
	block int
}

// take returns an empty slice with room for n entries.
func (a *arena[E]) take(n int) []E {
	if n > len(a.free) {
		a.block = min(2*a.block+n, 1<<13)
		a.free = make([]E, max(n, a.block))
	}
	taken := a.free[:0:n]
	a.free = a.free[n:]
	return taken
}
