package smo

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// dictionary is a coder's atoms and what it keeps of their Gram matrix H.
type dictionary struct {
	vectors // the atoms: at unit length if asked, divided by 2^unit, less the centre
	count   int
	unit    int
	kernel  similarity
	mean    []float64 // of the atoms, for RBF

	diagonal        []float64 // of H
	largestDiagonal float64   // of the finite magnitudes

	normalize, precompute bool
	memory                int64
	gramMemory            int64 // what a float64 copy of float32 atoms leaves of it

	gram     atomic.Pointer[matrix]
	building chan struct{} // held while the Gram matrix is made
	rows     rowCache
}

func (d *dictionary) all() selection { return d.span(0, d.count) }

func (d *dictionary) rowBytes() int64 { return 8 * int64(kernel.Padded[float64](d.count)) }

// productUnit is what each atom adds to the unit of a value of the kernel.
func (d *dictionary) productUnit() int {
	if d.kernel.linear() {
		return d.unit
	}
	return 0
}

// fillDictionary copies the atoms, and sets the diagonal to their squared lengths.
// Float32 atoms that are too many for a float64 copy are kept as they are, since
// scaling them would round them.
func fillDictionary[T vec.Float](d *dictionary, atoms vec.Matrix[T]) error {
	given := newVectors(&denseTable[T]{atoms})
	d.diagonal, given.scalings = make([]float64, d.count), make([]scaling, d.count)
	eachAtom(atoms, func(buffer []float64, i int) { given.scalings[i], d.diagonal[i] = given.measure(buffer, i) })
	if i := slices.IndexFunc(d.diagonal, func(energy float64) bool { return !finite(energy) }); i >= 0 {
		return fault.Finite("smo", fmt.Sprintf("atom %d", i), atoms.Row(i))
	}
	d.chooseScalings(given.scalings)

	single, doubleBytes := kernel.Size[T]() == 4, 8*int64(atoms.Rows)*int64(atoms.Cols)
	d.gramMemory = d.memory
	switch {
	case !single || d.kernel.custom != nil:
		d.vectors = newVectors(&denseTable[T]{scaledCopy[T](&given, d.count)})
	case doubleBytes <= d.memory/2:
		d.vectors = newVectors(&denseTable[float64]{scaledCopy[float64](&given, d.count)})
		d.gramMemory -= doubleBytes
	default:
		d.vectors = newVectors(&denseTable[T]{atoms.Clone()})
		d.scalings = given.scalings
	}
	return nil
}

// eachAtom calls do for each row of atoms, on several cores, with a buffer for a piece.
func eachAtom[T vec.Float](atoms vec.Matrix[T], do func(buffer []float64, i int)) {
	const grain = 1 << 18 // entries that pay for a goroutine
	workers := parallel.Workers(atoms.Rows*atoms.Cols, grain)
	buffers := vec.NewMatrix[float64](workers, min(atoms.Cols, pieceLength), nil)
	parallel.For(workers, (atoms.Rows+stripRows-1)/stripRows, func(worker, strip int) {
		for i := strip * stripRows; i < min((strip+1)*stripRows, atoms.Rows); i++ {
			do(buffers.Row(worker), i)
		}
	})
}

// scaledCopy returns the first rows of v as a matrix.
func scaledCopy[T vec.Float](v *vectors, rows int) vec.Matrix[T] {
	own := vec.NewMatrix[T](rows, v.length, nil)
	eachAtom(own, func(buffer []float64, i int) {
		if row, double := any(own.Row(i)).([]float64); double {
			v.read(row, i, 0)
			return
		}
		for from := 0; from < v.length; from += len(buffer) {
			piece := buffer[:min(len(buffer), v.length-from)]
			v.read(piece, i, from)
			convert(own.Row(i)[from:][:len(piece)], piece)
		}
	})
	return own
}

// chooseScalings turns the atoms' own scalings, under which the diagonal was
// measured, into those of the dictionary: to unit length, or to the longest's unit.
func (d *dictionary) chooseScalings(scalings []scaling) {
	if d.normalize {
		for i, energy := range d.diagonal {
			scalings[i] = scalings[i].toUnitLength(energy)
			d.diagonal[i] *= scalings[i].factor * scalings[i].factor
		}
		return
	}
	found := false
	for i, s := range scalings {
		if d.diagonal[i] > 0 && d.kernel.custom == nil && (!found || s.unit > d.unit) {
			d.unit, found = s.unit, true
		}
	}
	for i, s := range scalings {
		d.diagonal[i] = ldexp(d.diagonal[i], 2*(s.unit-d.unit))
		scalings[i].unit = d.unit
	}
}

// fitKernel puts the kernel in the atoms' unit, and the diagonal in the kernel's terms.
func (d *dictionary) fitKernel(gamma, constant float64) {
	if d.kernel.kind == RBF {
		d.centreAtoms()
		copy(d.diagonal, d.squares)
	} else if d.kernel.kind != Linear {
		d.kernel.constant = constant
	}
	d.kernel.gamma = min(math.Ldexp(gamma, 2*d.unit), math.MaxFloat64)
	if gamma == 0 {
		var total float64
		for _, energy := range d.diagonal {
			total += energy
		}
		d.kernel.gamma = float64(d.count) / cmp.Or(total, float64(d.count))
	}
	for i, energy := range d.diagonal {
		d.diagonal[i] = d.kernel.self(&d.vectors, i, energy)
		if finite(d.diagonal[i]) {
			d.largestDiagonal = max(d.largestDiagonal, math.Abs(d.diagonal[i]))
		}
	}
	d.rows.capacity = int(min(d.gramMemory/d.rowBytes(), int64(d.count)))
}

// centreAtoms takes their mean from the atoms. It leaves that in d.mean, for the signals.
func (d *dictionary) centreAtoms() {
	d.mean, d.squares = make([]float64, d.length), make([]float64, d.count)
	buffer := make([]float64, min(d.length, pieceLength))
	for from := 0; from < d.length; from += len(buffer) {
		mean := d.mean[from:min(from+len(buffer), d.length)]
		for i := range d.count {
			vec.Axpy(mean, 1/float64(d.count), d.piece(buffer[:len(mean)], i, from), mean)
		}
	}
	if d.inPlace() {
		for i := range d.count {
			vec.Axpy(d.double.Row(i), -1, d.mean, d.double.Row(i))
		}
	} else {
		d.centre = d.mean
	}
	new(multiplier).square(&d.vectors)
}
