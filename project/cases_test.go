package project_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

type family int

const (
	simplex family = iota
	capped
	sparse
	ball
	topK
	families
)

// spec is a Set whose parameters a test can read. sum is also the ball's radius.
type spec struct {
	family     family
	sum, limit float64
	k          int
}

func (s spec) set() project.Set {
	return [...]project.Set{
		project.Simplex(s.sum), project.CappedSimplex(s.sum, s.limit), project.SparseSimplex(s.sum, s.k),
		project.L1Ball(s.sum), project.TopK(s.k),
	}[s.family]
}

func (s spec) String() string {
	return fmt.Sprintf([...]string{
		"Simplex(%[1]v)", "CappedSimplex(%[1]v, %[2]v)", "SparseSimplex(%[1]v, %[3]v)", "L1Ball(%[1]v)", "TopK(%[3]v)",
	}[s.family], s.sum, s.limit, s.k)
}

// signed reports whether the set goes by magnitudes, and so has no masked entries.
func (s spec) signed() bool { return s.family == ball || s.family == topK }

// ordinarySets returns a set of each family that binds on n Gaussian entries.
func ordinarySets(n int) []spec {
	sum, k := 0.5+float64(n)/20, 1+n/16
	limit := sum / min(float64(n), 1.5+float64(n)/16)
	return []spec{{simplex, sum, 0, 0}, {capped, sum, limit, 0}, {sparse, sum, 0, k}, {ball, sum, 0, 0}, {topK, 0, 0, k}}
}

type shape struct{ vectors, length int }

// pathShapes returns shapes that between them take every way: one short vector, alone, sorted
// side by side, screened and in pieces. Only a full run has the last.
func pathShapes() []shape {
	shapes := []shape{{1, 5}, {1, 150}, {70, 3}, {35, 20}, {7, 600}}
	if !testing.Short() {
		shapes = append(shapes, shape{4000, 9}, shape{35, 1000}, shape{2, 66_001})
	}
	return shapes
}

// trials returns how many seeds a test tries.
func trials(short, full uint64) uint64 {
	if testing.Short() {
		return short
	}
	return full
}

// trialsAt is trials for a shape: in a full run, enough for about so many entries.
func trialsAt(s shape, short uint64, entries int) uint64 {
	return trials(short, max(short, uint64(entries/(s.vectors*s.length+150))))
}

func bothTypes(t *testing.T, single, double func(*testing.T)) {
	t.Run("float32", single)
	t.Run("float64", double)
}

func eachSetAndType(t *testing.T, single, double func(*testing.T)) {
	testenv.EachSet(t, func(t *testing.T) { bothTypes(t, single, double) })
}

var masked = math.Inf(-1)

// tiniest returns the least positive T.
func tiniest[T vec.Float]() float64 { return kernel.Pick[T](0x1p-149, 0x1p-1074) }

func gaussian[T vec.Float](seed uint64, s shape) vec.Matrix[T] {
	return vec.NewMatrix(s.vectors, s.length, testenv.Values[T](testenv.Random(seed), testenv.Gaussian, s.vectors*s.length))
}

// awkward returns rows of a random kind, some in an order or at scales that mislead a sample.
func awkward[T vec.Float](r *rand.Rand, s shape) vec.Matrix[T] {
	kind := testenv.Kind(r.IntN(int(testenv.Kinds)+3)) % testenv.Kinds
	x := vec.NewMatrix(s.vectors, s.length, testenv.Values[T](r, kind, s.vectors*s.length))
	arrangement, period := r.IntN(10), 2<<r.IntN(9)
	for i := range x.Rows {
		row, factor, offset := x.Row(i), T(1), T(0)
		switch arrangement {
		case 0:
			slices.Sort(row)
		case 1:
			slices.Sort(row)
			slices.Reverse(row)
		case 2:
			for j := period; j < len(row); j++ {
				row[j] = row[j-period]
			}
		case 3:
			for j := r.IntN(period); j < len(row); j += period {
				row[j] += 10
			}
		case 4:
			factor = T(math.Pow(10, 8*r.Float64()-4))
		case 5:
			offset = T(r.NormFloat64() * math.Pow(10, 6*r.Float64()))
		}
		for j := range row {
			row[j] = row[j]*factor + offset
		}
	}
	return x
}

// extreme returns a size from among the denormals to near overflow, mostly at those ends.
func extreme[T vec.Float](r *rand.Rand) float64 {
	low, high := math.Log2(tiniest[T]()), kernel.Pick[T](127, 1023)
	exponent := [...]float64{low + 60*r.Float64(), high - 60*r.Float64(), high, low + (high-low)*r.Float64()}[r.IntN(4)]
	return math.Ldexp(1+0.99*r.Float64(), int(exponent))
}

// draw returns a set of the family, and rows that it can project. Supports run from
// one entry to all. With extremes, the data, the sum or both have an extreme size.
func draw[T vec.Float](r *rand.Rand, f family, s shape, extremes bool) (spec, vec.Matrix[T]) {
	x, n := awkward[T](r, s), float64(s.length)
	set := spec{family: f, sum: [...]float64{
		1, float64(1 + r.IntN(s.length)), math.Pow(10*n, r.Float64()) / 3, math.Pow(10, 16*r.Float64()-10),
	}[r.IntN(4)]}
	if extremes {
		size, top, which := extreme[T](r), max(float64(vec.MaxAbs(x.Data)), 1e-30), r.IntN(4)
		if which > 0 {
			for j, v := range x.Data {
				x.Data[j] = T(float64(v) / top * size)
			}
		}
		set.sum = [...]float64{extreme[T](r), extreme[T](r), set.sum, set.sum / top * size}[which]
		set.sum = min(max(set.sum, tiniest[T]()), 0.999*kernel.Largest[T]())
	}
	free := s.length
	if !set.signed() && r.IntN(3) == 0 {
		free = mask(r, x)
	}
	set.k = [...]int{1, 1 + r.IntN(s.length+1), int(math.Pow(n, r.Float64()))}[r.IntN(3)]
	least := math.Pow(float64(free), r.Float64()) // entries that the limit calls for
	set.limit = set.sum / [...]float64{least, least, math.Floor(least), float64(free)}[r.IntN(4)]
	if set.limit < 0x1p-1022 {
		set.limit += 0x1p-1074 // the quotient may have been rounded far down
	}
	return set, x
}

// mask hides a share of the entries, mostly as −Inf and at times as the least T, and
// returns the fewest that any row has left.
func mask[T vec.Float](r *rand.Rand, x vec.Matrix[T]) (fewest int) {
	share, value := [...]float64{0.02, 0.5, 0.99}[r.IntN(3)], [...]float64{masked, masked, -kernel.Largest[T]()}[r.IntN(3)]
	fewest = x.Cols
	for i := range x.Rows {
		spared, left := r.IntN(x.Cols), x.Cols
		for j := range x.Cols {
			if j != spared && r.Float64() < share {
				x.Row(i)[j] = T(value)
				left--
			}
		}
		fewest = min(fewest, left)
	}
	return fewest
}

func sameBit[T vec.Float](a, b T) bool {
	return math.Float64bits(float64(a)) == math.Float64bits(float64(b))
}

func sameBits[T vec.Float](a, b []T) bool { return slices.EqualFunc(a, b, sameBit) }

// brief prints a vector if it is short enough to read.
func brief[T vec.Float](x []T) string {
	if len(x) > 40 {
		return fmt.Sprintf("%v and %d more", x[:6], len(x)-6)
	}
	return fmt.Sprint(x)
}
