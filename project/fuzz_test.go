package project_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// agreesWithPureGo holds each kernel set to the errors and, within rounding, the results of
// purego, and then all of them to the conditions and the formulas.
func agreesWithPureGo[T vec.Float](t *testing.T, seed uint64, s spec, x vec.Matrix[T], l layout) {
	var want vec.Matrix[T]
	var wantErr error
	testenv.WithSet("purego", func() { want, wantErr = forward(t, l, x, s.set()) })
	onEachSet([]layout{l}, func(kernels string, l layout) {
		got, err := forward(t, l, x, s.set())
		if fmt.Sprint(err) != fmt.Sprint(wantErr) {
			t.Fatalf("%s, %v, %v: the error is %v, and purego's %v", kernels, s, l, err, wantErr)
		}
		for i := 0; i < x.Rows && err == nil; i++ {
			within := 2 * tolerance(want.Row(i))
			if !slices.EqualFunc(got.Row(i), want.Row(i), func(g, w T) bool { return math.Abs(float64(g-w)) <= within }) {
				t.Fatalf("%s, %v, %v, vector %d: %s became %s, and in purego %s", kernels, s, l, i, brief(x.Row(i)), brief(got.Row(i)), brief(want.Row(i)))
			}
		}
	})
	if wantErr != nil {
		return
	}
	if s.sum > 0 {
		holdsOnEachSet(t, seed, s, x, l)
	}
	gradientsHold(t, seed, s, want, l)
	if k := min(s.k, x.Cols); s.family == topK {
		want, index := largestBySorting(x, k), make([]int, k*x.Rows)
		onEachSet([]layout{l}, func(kernels string, _ layout) {
			if err := project.LargestRows(index, x, k); err != nil || !slices.Equal(index, want) {
				t.Fatalf("%s, k = %d: the indices in %s are wrong (%v)", kernels, k, brief(x.Data), err)
			}
		})
	}
}

// FuzzShapes varies the shape, and draws the rest from a seed.
func FuzzShapes(f *testing.F) {
	for seed := range uint64(families) {
		f.Add(seed, uint8(20>>seed), uint16(2<<(2*seed)))
	}
	// Denormal limits.
	f.Add(uint64(96), uint8(23), uint16(61))
	f.Add(uint64(121), uint8(94), uint16(8))
	f.Add(uint64(86), uint8(1), uint16(512))
	f.Fuzz(func(t *testing.T, seed uint64, vectors uint8, length uint16) {
		if length < 65_000 {
			length %= 1100
		}
		r, n, all := testenv.Random(seed), 1+int(length), layouts(1)
		size, l := shape{1 + int(vectors)%(1+40_000/n), n}, all[r.IntN(len(all))]
		s, single := draw[float32](r, family(seed%uint64(families)), size, r.IntN(3) == 0)
		agreesWithPureGo(t, seed, s, single, l)
		s, double := draw[float64](r, s.family, size, r.IntN(3) == 0)
		agreesWithPureGo(t, seed, s, double, l)
	})
}

// turns returns rows that repeat the values, each starting one later than the last.
func turns[T vec.Float](values []T, size shape) vec.Matrix[T] {
	x := vec.NewMatrix[T](size.vectors, size.length, nil)
	for at := range x.Data {
		x.Data[at] = values[(at/x.Cols+at%x.Cols)%len(values)]
	}
	return x
}

// FuzzBits takes any bits as entries, and any numbers as parameters.
func FuzzBits(f *testing.F) {
	for which := range uint8(families) {
		data, _ := binary.Append(nil, binary.LittleEndian, []float64{0.1, -3, 1e-310, 0.1, 1e300})
		f.Add(data, which, 5+30*which, 1.0, 0.4, 2)
	}
	f.Fuzz(func(t *testing.T, data []byte, which, length uint8, sum, limit float64, k int) {
		if len(data) < 8 {
			return
		}
		single, double := make([]float32, len(data)/4), make([]float64, len(data)/8)
		binary.Decode(data, binary.LittleEndian, single)
		binary.Decode(data, binary.LittleEndian, double)
		s, size := spec{family(which) % families, sum, limit, k}, shape{1 + int(which)/10%2*18, 1 + int(length)}
		in := layoutsFor(size.vectors, int(which)/20)
		l := in[len(data)%len(in)]
		agreesWithPureGo(t, uint64(which), s, turns(single, size), l)
		agreesWithPureGo(t, uint64(which), s, turns(double, size), l)
	})
}
