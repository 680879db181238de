package hessian

import (
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// fillDictionary copies the atoms, and sets the diagonal to their squared lengths.
// Float32 atoms that are too many for a float64 copy are kept as they are, since
// scaling them would round them.
func fillDictionary[T vec.Float](d *Dictionary, given data.Vectors) error {
	d.Count, d.Diagonal = given.Count, data.Make[float64](given.Count)
	entries := float64(given.Count) * float64(given.Length)
	sparse := given.Stored() < entries*densest && entries > fewestSparse
	d.boundMemory(entries)
	if sparse && d.copySparse(&given) && !d.Normalize {
		return nil
	}
	given.Scalings = data.Make[data.Scaling](d.Count)
	eachAtom(&given, func(buffer []float64, i int) { given.Scalings[i], d.Diagonal[i] = given.Measure(buffer, i) })
	if i := slices.IndexFunc(d.Diagonal, func(energy float64) bool { return !data.Finite(energy) }); i >= 0 {
		given.Scalings = nil
		return fault.Finite("smo", fmt.Sprintf("atom %d", i), data.Whole[T](given.Span(i, 1), 0))
	}
	d.chooseScalings(given.Scalings)

	switch {
	case sparse:
		d.ScaleCopy(given.Scalings, func(i int, values []float64) { d.AbsoluteSums[i], _ = norms(values) })
	case kernel.Size[T]() == 8 || d.Kernel.Custom != nil:
		d.Vectors = data.Dense(ScaledCopy[T](&given))
	case 8*entries <= float64(d.Memory/2):
		d.Vectors = data.Dense(ScaledCopy[float64](&given))
		d.gramMemory -= int64(8 * entries)
	default:
		scalings := given.Scalings
		given.Scalings = nil
		d.Vectors = data.Dense(ScaledCopy[T](&given))
		d.Scalings = scalings
	}
	return nil
}

// boundMemory lowers the bound to what the process has room for.
func (d *Dictionary) boundMemory(entries float64) {
	if 8*(entries+float64(d.Count)*float64(d.Count)) > 4*memory.Small {
		// The bound, half as much to work in, and the rest for the codes.
		d.Memory = max(1, memory.Available(3*min(d.Memory, 1<<60))/3)
	}
	d.gramMemory = d.Memory
}

// copySparse sets the vectors, their absolute sums and the diagonal from unscaled sparse atoms, and
// reports whether those can stay unscaled. It is one pass, since each loop over a short row costs a
// mispredicted branch.
func (d *Dictionary) copySparse(given *data.Vectors) (inRange bool) {
	d.AbsoluteSums, inRange = data.Make[float64](given.Count), true
	d.Vectors = given.SparseCopy(func(i int, values []float64) {
		sum, energy := norms(values)
		d.AbsoluteSums[i], d.Diagonal[i] = sum, energy
		inRange = inRange && (sum == 0 || data.InRange(energy))
	})
	return inRange
}

// norms returns Σ|x| and Σx².
func norms(x []float64) (sum, energy float64) {
	for _, v := range x {
		sum, energy = sum+math.Abs(v), energy+v*v
	}
	if len(x) > 128 { // a running sum would lose digits
		energy = vec.Dot(x, x)
	}
	return sum, energy
}

// Sparse atoms are made dense if at least this share is stored, since they then take about
// three times the memory and are much faster; or if they have few entries in all.
const densest, fewestSparse = 0.2, 1 << 14

// eachAtom calls do for each row of atoms, on several cores, with a buffer for a piece.
func eachAtom(atoms *data.Vectors, do func(buffer []float64, i int)) {
	const grain = 1 << 18 // entries that pay for a goroutine
	workers := parallel.Workers(int(min(atoms.Stored(), 1<<30)), grain)
	buffers := data.NewMatrix[float64](workers, min(atoms.Length, data.PieceLength))
	parallel.For(workers, (atoms.Count+data.StripRows-1)/data.StripRows, func(worker, strip int) {
		for i := strip * data.StripRows; i < min((strip+1)*data.StripRows, atoms.Count); i++ {
			do(buffers.Row(worker), i)
		}
	})
}

// ScaledCopy returns v as a matrix.
func ScaledCopy[T vec.Float](v *data.Vectors) vec.Matrix[T] {
	own := data.NewMatrix[T](v.Count, v.Length)
	eachAtom(v, func(buffer []float64, i int) {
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
