package smo

import (
	"sync"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// Result describes the code that was returned for one signal.
type Result struct {
	// Objective is the value of what was minimized, or infinite if that overflows.
	// With the linear kernel it has about nine digits however close the fit. With
	// others it is accurate relative to the signal's squared length.
	Objective float64
	// Violation is the largest violation of the optimality conditions, relative
	// to the largest |gᵢ|: for a coder, the largest product of the signal with
	// an atom. Where it is well within the tolerance, it may be an upper bound.
	// A code that has its NonZeros, or is within MaxResidual, is held to the conditions on its own atoms.
	Violation float64
	// Iterations counts the steps. A step of ActiveSet lets one atom in, sweeps over
	// the coefficients, or solves with a factor. A step of Plain moves one coefficient.
	Iterations int
	// Converged reports whether Violation is within the tolerance. A float32 code that
	// ran out of steps must also have met float64's default before it was rounded.
	// A code that has not converged is the best that was found.
	Converged bool
}

// Codes is a sparse matrix with a row for each signal and a column for each
// atom.
type Codes[T vec.Float] struct {
	figures    []qp.Figures
	places     []place
	pages      []*page[T]
	atoms      int
	lambdaMax  float64
	unobserved int
	answered   [solverCount]int // how many codes each solver found
	mutex      *sync.Mutex      // for pages, while they are written
}

// place is where a code lies. With its figures it takes 36 bytes.
type place struct {
	iterations   int32 // their complement, which is negative, if it has not converged
	page         uint32
	index, value uint16 // where they start in the page
}

// page holds the codes that one worker found one after another. A code's atoms are
// preceded by their number, and codes with the same atoms may share them.
type page[T vec.Float] struct {
	index []int
	value []T
}

const theCodes = "smo: the codes"

func newCodes[T vec.Float](signals, atoms int) *Codes[T] {
	return &Codes[T]{
		figures: memory.Make[qp.Figures](theCodes, signals), places: memory.Make[place](theCodes, signals),
		atoms: atoms, mutex: new(sync.Mutex),
	}
}

// Dims returns the numbers of signals and of atoms.
func (c *Codes[T]) Dims() (rows, cols int) { return len(c.places), c.atoms }

// Row returns the atoms that signal i uses, in ascending order, and their
// coefficients, none of which is zero. The slices share the codes' memory, and
// index may serve other signals too, so it must not be changed.
func (c *Codes[T]) Row(i int) (index []int, value []T) {
	c.needRow(i)
	at := c.places[i]
	page := c.pages[at.page]
	count := page.index[at.index]
	return page.index[int(at.index)+1:][:count:count], page.value[at.value:][:count:count]
}

// Result tells how well signal i was solved.
func (c *Codes[T]) Result(i int) Result {
	c.needRow(i)
	f, iterations := c.figures[i], int(c.places[i].iterations)
	return Result{f.Objective, f.Violation, max(iterations, ^iterations), iterations >= 0}
}

// Residual returns ‖b − xA‖ for signal i: after Normalize, and in the kernel's
// feature space. It is NaN for the codes of [Solve], which has no signals, and where
// a kernel that is not positive semi-definite makes its square negative.
func (c *Codes[T]) Residual(i int) float64 {
	c.needRow(i)
	return c.figures[i].Residual
}

// LambdaMax returns the least Lambda at which the codes of all these signals are
// zero: their largest product with an atom, in magnitude unless NonNegative was set.
func (c *Codes[T]) LambdaMax() float64 { return c.lambdaMax }

// Unobserved returns how many signals had no observed entry, under [Options.Missing].
func (c *Codes[T]) Unobserved() int { return c.unobserved }

// Dense returns the codes as a new matrix.
func (c *Codes[T]) Dense() vec.Matrix[T] {
	dense := vec.NewMatrix[T](len(c.places), c.atoms, nil)
	for i := range dense.Rows {
		row := dense.Row(i)
		index, value := c.Row(i)
		for k, j := range index {
			row[j] = value[k]
		}
	}
	return dense
}

func (c *Codes[T]) needRow(i int) {
	if uint(i) >= uint(len(c.places)) {
		panic("smo: row index out of range")
	}
}
