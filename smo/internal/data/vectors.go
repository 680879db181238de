// Package data reads atoms and signals of either type, dense or sparse, as float64 vectors
// in units that keep their products in range, and multiplies them.
package data

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// Matrix is what the solvers compute on, whatever the type of the data.
type Matrix = vec.Matrix[float64]

// Scaling multiplies a vector by Factor/2^Unit.
type Scaling struct {
	Unit   int
	Factor float64
}

// Unscaled leaves a vector as it is.
var Unscaled = Scaling{Factor: 1}

// Vectors is atoms or signals as the solvers see them: the rows of a table, each
// scaled, less a centre. They are read a piece at a time, so that no buffer grows
// with their length.
type Vectors struct {
	Count, Length int
	table         table
	sparse        sparseRows // the table, if it is sparse
	Double        Matrix     // the table, if it is dense and in float64

	Missing bool // a NaN is read as zero

	First    int       // the row with which Scalings and Squares start
	Scalings []Scaling // nil if no row is scaled
	Centre   []float64 // for RBF, whose distances would otherwise cancel
	Squares  []float64 // for RBF, the squared lengths
}

// PieceLength is the most entries of a vector that are read at once. A strip of
// such pieces fits in the second-level cache.
const PieceLength = 1024

// InPlace reports whether the vectors are the rows of Double as they stand.
func (v *Vectors) InPlace() bool {
	return v.Double.Data != nil && v.Scalings == nil && v.Centre == nil && !v.Missing
}

func (v *Vectors) scaling(i int) Scaling {
	if v.Scalings == nil {
		return Unscaled
	}
	return v.Scalings[i-v.First]
}

// Read sets dst to the entries of vector i from entry from on.
func (v *Vectors) Read(dst []float64, i, from int) {
	v.ReadScaled(dst, i, from, v.scaling(i))
	if v.Centre != nil {
		vec.Axpy(dst, -1, v.Centre[from:][:len(dst)], dst)
	}
}

// ReadScaled is Read with the given scaling, and no centre.
func (v *Vectors) ReadScaled(dst []float64, i, from int, s Scaling) {
	source := dst
	if v.Double.Data != nil {
		source = v.Double.Row(i)[from:][:len(dst)]
	} else {
		v.table.read(dst, i, from)
	}
	if s == Unscaled {
		copy(dst, source)
	} else {
		Rescale(dst, source, s.Factor, -s.Unit)
	}
	if v.Missing {
		for l, x := range dst {
			dst[l] = math.Float64frombits(math.Float64bits(x) & -observed(x))
		}
	}
}

// observed returns 0 for a NaN, and otherwise 1. A branch would be mispredicted.
func observed(x float64) uint64 {
	const infinity = 0x7ff << 52
	return (math.Float64bits(x)&^(1<<63) - (infinity + 1)) >> 63
}

// Observed sets dst to 0 where the entries of row i from entry from on are NaN, and to 1
// elsewhere. It returns their sum.
func (v *Vectors) Observed(dst []float64, i, from int) (count int) {
	v.table.read(dst, i, from)
	for l, x := range dst {
		dst[l], count = float64(int(observed(x))), count+int(observed(x))
	}
	return count
}

// Piece returns what Read would put in buffer, without a copy if it can.
func (v *Vectors) Piece(buffer []float64, i, from int) []float64 {
	if v.InPlace() {
		return v.Double.Row(i)[from:][:len(buffer)]
	}
	v.Read(buffer, i, from)
	return buffer
}

// entries returns the piece of row i of the table that starts at from, or all that it stores.
func (v *Vectors) entries(buffer []float64, i, from int) (piece []float64, next int) {
	switch {
	case v.Missing:
	case v.Double.Data != nil:
		return v.Double.Data[i*v.Double.Stride:][:v.Length], v.Length
	case v.sparse != nil:
		return v.sparse.values(buffer, i), v.Length
	}
	piece = buffer[:min(len(buffer), v.Length-from)]
	v.ReadScaled(piece, i, from, Unscaled)
	return piece, from + len(piece)
}

// Measure returns a scaling under which the squared length of row i of the table is in
// range, and that squared length. It is not finite if an entry is not. buffer holds a piece.
func (v *Vectors) Measure(buffer []float64, i int) (s Scaling, energy float64) {
	var piece []float64
	for from := 0; from < v.Length; {
		piece, from = v.entries(buffer, i, from)
		energy += sumOfSquares(piece)
	}
	if InRange(energy) {
		return Unscaled, energy
	}
	var largest float64
	for from := 0; from < v.Length; {
		piece, from = v.entries(buffer, i, from)
		largest = max(largest, vec.MaxAbs(piece))
	}
	s, energy = Scaling{Exponent(largest), 1}, 0
	for from := 0; from < v.Length && largest != 0; from += len(buffer) {
		piece = buffer[:min(len(buffer), v.Length-from)]
		v.ReadScaled(piece, i, from, s)
		energy += sumOfSquares(piece)
	}
	return s, energy
}

// InRange reports whether a squared length is far from overflow and from underflow.
func InRange(energy float64) bool {
	return energy >= 1/(safeRange*safeRange) && energy <= safeRange*safeRange
}

func sumOfSquares(x []float64) (sum float64) {
	if len(x) > FewEntries {
		return vec.Dot(x, x)
	}
	for _, v := range x {
		sum += v * v
	}
	return sum
}

// ToUnitLength returns the scaling that gives length 1 to a vector whose squared
// length under s is energy. A vector of zeros stays as it is.
func (s Scaling) ToUnitLength(energy float64) Scaling {
	if energy > 0 {
		s.Factor /= math.Sqrt(energy)
	}
	return s
}
