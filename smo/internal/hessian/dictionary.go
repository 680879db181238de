package hessian

import (
	"cmp"
	"math"
	"sync/atomic"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Dictionary is a coder's atoms and what it keeps of their Gram matrix H.
type Dictionary struct {
	data.Vectors // the atoms: at unit length if asked, divided by 2^unit, less the centre
	Unit         int
	Kernel       Kernel
	Mean         []float64 // of the atoms, for RBF
	AbsoluteSums []float64 // the ℓ₁ norms of sparse atoms

	Diagonal        []float64 // of H
	LargestDiagonal float64   // of the finite magnitudes

	Normalize  bool
	Memory     int64
	gramMemory int64 // what a float64 copy of float32 atoms leaves of it

	Gram       atomic.Pointer[data.Matrix]
	building   chan struct{} // held while the Gram matrix is made
	Rows       rowCache
	transposed atomic.Pointer[data.Matrix]
}

// NewDictionary returns a dictionary of a copy of the atoms. The kernel's gamma is as the
// caller gave it.
func NewDictionary[T vec.Float](atoms data.Vectors, k Kernel, normalize bool, bound int64) (*Dictionary, error) {
	d := &Dictionary{Kernel: k, Normalize: normalize, Memory: bound, building: make(chan struct{}, 1)}
	if err := fillDictionary[T](d, atoms); err != nil {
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

// fitKernel puts the kernel in the atoms' unit, and the diagonal in the kernel's terms.
func (d *Dictionary) fitKernel() {
	gamma := d.Kernel.Gamma
	var total float64 // of the squared lengths, for RBF from the mean
	if d.Kernel.Kind == RBF {
		total = -float64(d.Count) * d.centreAtoms()
		copy(d.Diagonal, d.Squares)
	}
	if d.Kernel.Kind == Linear || d.Kernel.Kind == RBF {
		d.Kernel.Constant = 0
	}
	d.Kernel.Gamma = min(math.Ldexp(gamma, 2*d.Unit), math.MaxFloat64)
	if gamma == 0 {
		for _, energy := range d.Diagonal {
			total += energy
		}
		d.Kernel.Gamma = float64(d.Count) / cmp.Or(total, float64(d.Count))
	}
	linear := d.Kernel.Linear()
	for i, energy := range d.Diagonal {
		if !linear {
			energy = d.Kernel.Self(&d.Vectors, i, energy)
			d.Diagonal[i] = energy
		}
		if math.Abs(energy) > d.LargestDiagonal && data.Finite(energy) {
			d.LargestDiagonal = math.Abs(energy)
		}
	}
	d.Rows.capacity = int(min(d.gramMemory/d.rowBytes(), int64(d.Count)))
}

// centreAtoms takes their mean from the atoms, unless they are sparse, and leaves it in d.Mean
// for the signals. It returns the squared length of the mean that they still have.
func (d *Dictionary) centreAtoms() float64 {
	d.Mean, d.Squares = data.Make[float64](d.Length), data.Make[float64](d.Count)
	if d.IsSparse() {
		mean := d.Mean
		for i := range d.Count {
			d.AddTo(nil, mean, 1/float64(d.Count), i)
		}
		d.Mean = nil
		new(data.Multiplier).Square(&d.Vectors)
		return vec.Dot(mean, mean)
	}
	buffer := data.Make[float64](min(d.Length, data.PieceLength))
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
	return 0
}

// Transposed returns a row for each column of the atoms, which must be in place.
func (d *Dictionary) Transposed() *data.Matrix {
	if d.transposed.Load() == nil {
		columns := data.Reshape(data.Matrix{}, d.Length, d.Count)
		vec.Transpose(columns, d.Double)
		d.transposed.Store(&columns)
	}
	return d.transposed.Load()
}
