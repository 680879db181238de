package hessian

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Dictionary is a coder's atoms and what it keeps of their Gram matrix H.
type Dictionary struct {
	data.Vectors // the atoms: at unit length if asked, divided by 2^unit, less the centre
	Unit         int
	Kernel       Kernel
	Mean         []float64 // of the atoms, for RBF

	Diagonal        []float64 // of H
	LargestDiagonal float64   // of the finite magnitudes

	Normalize  bool
	Memory     int64
	gramMemory int64 // what a float64 copy of float32 atoms leaves of it

	Gram     atomic.Pointer[data.Matrix]
	building chan struct{} // held while the Gram matrix is made
	Rows     rowCache
}

// NewDictionary returns a dictionary of a copy of the atoms. The kernel's gamma is as the
// caller gave it.
func NewDictionary[T vec.Float](atoms vec.Matrix[T], k Kernel, normalize bool, memory int64) (*Dictionary, error) {
	d := &Dictionary{Kernel: k, Normalize: normalize, Memory: memory, building: make(chan struct{}, 1)}
	if err := fillDictionary(d, atoms); err != nil {
		return nil, err
	}
	d.fitKernel()
	return d, nil
}

// GramFits reports whether the whole Gram matrix may be kept.
func (d *Dictionary) GramFits() bool { return d.Rows.capacity == d.Count }

func (d *Dictionary) All() data.Selection { return d.Span(0, d.Count) }

func (d *Dictionary) rowBytes() int64 { return 8 * int64(kernel.Padded[float64](d.Count)) }

// ProductUnit is what each atom adds to the unit of a value of the kernel.
func (d *Dictionary) ProductUnit() int {
	if d.Kernel.Linear() {
		return d.Unit
	}
	return 0
}

// fillDictionary copies the atoms, and sets the diagonal to their squared lengths.
// Float32 atoms that are too many for a float64 copy are kept as they are, since
// scaling them would round them.
func fillDictionary[T vec.Float](d *Dictionary, atoms vec.Matrix[T]) error {
	given := data.Dense(atoms)
	d.Count = given.Count
	d.Diagonal, given.Scalings = make([]float64, d.Count), make([]data.Scaling, d.Count)
	eachAtom(atoms, func(buffer []float64, i int) { given.Scalings[i], d.Diagonal[i] = given.Measure(buffer, i) })
	if i := slices.IndexFunc(d.Diagonal, func(energy float64) bool { return !data.Finite(energy) }); i >= 0 {
		return fault.Finite("smo", fmt.Sprintf("atom %d", i), atoms.Row(i))
	}
	d.chooseScalings(given.Scalings)

	single, doubleBytes := kernel.Size[T]() == 4, 8*int64(atoms.Rows)*int64(atoms.Cols)
	d.gramMemory = d.Memory
	switch {
	case !single || d.Kernel.Custom != nil:
		d.Vectors = data.Dense(ScaledCopy[T](&given, d.Count))
	case doubleBytes <= d.Memory/2:
		d.Vectors = data.Dense(ScaledCopy[float64](&given, d.Count))
		d.gramMemory -= doubleBytes
	default:
		d.Vectors = data.Dense(atoms.Clone())
		d.Scalings = given.Scalings
	}
	return nil
}

// eachAtom calls do for each row of atoms, on several cores, with a buffer for a piece.
func eachAtom[T vec.Float](atoms vec.Matrix[T], do func(buffer []float64, i int)) {
	const grain = 1 << 18 // entries that pay for a goroutine
	workers := parallel.Workers(atoms.Rows*atoms.Cols, grain)
	buffers := vec.NewMatrix[float64](workers, min(atoms.Cols, data.PieceLength), nil)
	parallel.For(workers, (atoms.Rows+data.StripRows-1)/data.StripRows, func(worker, strip int) {
		for i := strip * data.StripRows; i < min((strip+1)*data.StripRows, atoms.Rows); i++ {
			do(buffers.Row(worker), i)
		}
	})
}

// ScaledCopy returns the first rows of v as a matrix.
func ScaledCopy[T vec.Float](v *data.Vectors, rows int) vec.Matrix[T] {
	own := vec.NewMatrix[T](rows, v.Length, nil)
	eachAtom(own, func(buffer []float64, i int) {
		if row, double := any(own.Row(i)).([]float64); double {
			v.Read(row, i, 0)
			return
		}
		for from := 0; from < v.Length; from += len(buffer) {
			piece := buffer[:min(len(buffer), v.Length-from)]
			v.Read(piece, i, from)
			data.Convert(own.Row(i)[from:][:len(piece)], piece)
		}
	})
	return own
}

// chooseScalings turns the atoms' own scalings, under which the diagonal was
// measured, into those of the dictionary: to unit length, or to the longest's unit.
func (d *Dictionary) chooseScalings(scalings []data.Scaling) {
	if d.Normalize {
		for i, energy := range d.Diagonal {
			scalings[i] = scalings[i].ToUnitLength(energy)
			d.Diagonal[i] *= scalings[i].Factor * scalings[i].Factor
		}
		return
	}
	found := false
	for i, s := range scalings {
		if d.Diagonal[i] > 0 && d.Kernel.Custom == nil && (!found || s.Unit > d.Unit) {
			d.Unit, found = s.Unit, true
		}
	}
	for i, s := range scalings {
		d.Diagonal[i] = data.Ldexp(d.Diagonal[i], 2*(s.Unit-d.Unit))
		scalings[i].Unit = d.Unit
	}
}

// fitKernel puts the kernel in the atoms' unit, and the diagonal in the kernel's terms.
func (d *Dictionary) fitKernel() {
	gamma := d.Kernel.Gamma
	if d.Kernel.Kind == RBF {
		d.centreAtoms()
		copy(d.Diagonal, d.Squares)
	}
	if d.Kernel.Kind == linearKind || d.Kernel.Kind == RBF {
		d.Kernel.Constant = 0
	}
	d.Kernel.Gamma = min(math.Ldexp(gamma, 2*d.Unit), math.MaxFloat64)
	if gamma == 0 {
		var total float64
		for _, energy := range d.Diagonal {
			total += energy
		}
		d.Kernel.Gamma = float64(d.Count) / cmp.Or(total, float64(d.Count))
	}
	for i, energy := range d.Diagonal {
		d.Diagonal[i] = d.Kernel.Self(&d.Vectors, i, energy)
		if data.Finite(d.Diagonal[i]) {
			d.LargestDiagonal = max(d.LargestDiagonal, math.Abs(d.Diagonal[i]))
		}
	}
	d.Rows.capacity = int(min(d.gramMemory/d.rowBytes(), int64(d.Count)))
}

// centreAtoms takes their mean from the atoms. It leaves that in d.mean, for the signals.
func (d *Dictionary) centreAtoms() {
	d.Mean, d.Squares = make([]float64, d.Length), make([]float64, d.Count)
	buffer := make([]float64, min(d.Length, data.PieceLength))
	for from := 0; from < d.Length; from += len(buffer) {
		mean := d.Mean[from:min(from+len(buffer), d.Length)]
		for i := range d.Count {
			vec.Axpy(mean, 1/float64(d.Count), d.Piece(buffer[:len(mean)], i, from), mean)
		}
	}
	if d.InPlace() {
		for i := range d.Count {
			vec.Axpy(d.Double.Row(i), -1, d.Mean, d.Double.Row(i))
		}
	} else {
		d.Centre = d.Mean
	}
	new(data.Multiplier).Square(&d.Vectors)
}
