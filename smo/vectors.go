package smo

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// matrix is what the solvers compute on, whatever the type of the data.
type matrix = vec.Matrix[float64]

// scaling multiplies a vector by factor/2^unit.
type scaling struct {
	unit   int
	factor float64
}

var unscaled = scaling{factor: 1}

// vectors is atoms or signals as the solvers see them: the rows of a table, each
// scaled, less a centre. They are read a piece at a time, so that no buffer grows
// with their length.
type vectors struct {
	table  table
	length int
	double matrix // the table, if it is dense and in float64

	first    int       // the row with which scalings and squares start
	scalings []scaling // nil if no row is scaled
	centre   []float64 // for RBF, whose distances would otherwise cancel
	squares  []float64 // for RBF, the squared lengths
}

// pieceLength is the most entries of a vector that are read at once. A strip of
// such pieces fits in the second-level cache.
const pieceLength = 1024

func newVectors(t table) vectors {
	v := vectors{table: t}
	_, v.length = t.dims()
	if dense, ok := t.(*denseTable[float64]); ok {
		v.double = dense.Matrix
	}
	return v
}

// inPlace reports whether the vectors are the rows of double as they stand.
func (v *vectors) inPlace() bool {
	return v.double.Data != nil && v.scalings == nil && v.centre == nil
}

// read sets dst to the entries of vector i from entry from on.
func (v *vectors) read(dst []float64, i, from int) {
	s := unscaled
	if v.scalings != nil {
		s = v.scalings[i-v.first]
	}
	v.readScaled(dst, i, from, s)
	if v.centre != nil {
		vec.Axpy(dst, -1, v.centre[from:][:len(dst)], dst)
	}
}

// readScaled is read with the given scaling, and no centre.
func (v *vectors) readScaled(dst []float64, i, from int, s scaling) {
	source := dst
	if v.double.Data != nil {
		source = v.double.Row(i)[from:][:len(dst)]
	} else {
		v.table.read(dst, i, from)
	}
	if s == unscaled {
		copy(dst, source)
	} else {
		rescale(dst, source, s.factor, -s.unit)
	}
}

// piece returns what read would put in buffer, without a copy if it can.
func (v *vectors) piece(buffer []float64, i, from int) []float64 {
	if v.inPlace() {
		return v.double.Row(i)[from:][:len(buffer)]
	}
	v.read(buffer, i, from)
	return buffer
}

// energy returns the squared length of row i of the table, scaled by s. buffer
// holds a piece.
func (v *vectors) energy(buffer []float64, i int, s scaling) float64 {
	if sparse, ok := v.table.(sparseRows); ok {
		values := sparse.stored(buffer, i)
		rescale(values, values, s.factor, -s.unit)
		return vec.Dot(values, values)
	}
	var sum float64
	for from := 0; from < v.length; from += len(buffer) {
		piece := buffer[:min(len(buffer), v.length-from)]
		v.readScaled(piece, i, from, s)
		sum += vec.Dot(piece, piece)
	}
	return sum
}

// largest returns the largest magnitude in row i of the table, which is not finite
// if an entry is not.
func (v *vectors) largest(buffer []float64, i int) float64 {
	if v.double.Data != nil {
		return vec.MaxAbs(v.double.Row(i))
	}
	if sparse, ok := v.table.(sparseRows); ok {
		return vec.MaxAbs(sparse.stored(buffer, i))
	}
	var largest float64
	for from := 0; from < v.length; from += len(buffer) {
		piece := buffer[:min(len(buffer), v.length-from)]
		v.table.read(piece, i, from)
		largest = max(largest, vec.MaxAbs(piece))
	}
	return largest
}

// measure returns a scaling under which the squared length of row i of the table
// is in range, and that squared length. It is not finite if an entry is not.
func (v *vectors) measure(buffer []float64, i int) (scaling, float64) {
	s, energy := unscaled, v.table.energy(buffer, i)
	if energy >= 1/(safeRange*safeRange) && energy <= safeRange*safeRange {
		return s, energy
	}
	s.unit = exponent(v.largest(buffer, i))
	return s, v.energy(buffer, i, s)
}

// toUnitLength returns the scaling that gives length 1 to a vector whose squared
// length under s is energy. A vector of zeros stays as it is.
func (s scaling) toUnitLength(energy float64) scaling {
	if energy > 0 {
		s.factor /= math.Sqrt(energy)
	}
	return s
}
