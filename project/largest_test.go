package project_test

import (
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// largestBySorting returns what LargestRows should.
func largestBySorting[T vec.Float](x vec.Matrix[T], k int) (index []int) {
	for i := range x.Rows {
		for j, v := range competing(spec{family: topK, k: k}, x.Row(i)) {
			if v != masked {
				index = append(index, j)
			}
		}
	}
	return index
}

func largestAgreesWithSorting[T vec.Float](t *testing.T) {
	seed := uint64(0)
	for _, size := range pathShapes() {
		for round := range trialsAt(size, 4, 30_000) {
			seed++
			r := testenv.Random(seed)
			s, x := draw[T](r, topK, size, r.IntN(4) == 0)
			k := min(s.k, size.length)
			if round < 2 {
				k = int(round) * size.length
			}
			want := largestBySorting(x, k)
			onEachSet([]layout{{byRows, r.IntN(2) == 0, 0}, {byVector, true, 0}}, func(kernels string, l layout) {
				src, buffer := newOperand(l, x, 1), slices.Repeat([]int{-1}, len(want)+1)
				index := buffer[:len(want)]
				if l.direction == byRows {
					must(t, project.LargestRows(index, src.view, k))
				} else {
					must(t, eachRow(x.Rows, func(i int) error { return project.Largest(index[i*k:][:k], src.view.Row(i)) }))
				}
				if !slices.Equal(index, want) || buffer[len(want)] != -1 || !sameBits(src.buffer, src.before) {
					t.Fatalf("seed %d, %s, %v, %v, k = %d: wrong indices, or a stray write\nx = %s", seed, kernels, l, size, k, brief(x.Data))
				}
			})
		}
	}
}

func TestLargestAgreesWithSorting(t *testing.T) {
	bothTypes(t, largestAgreesWithSorting[float32], largestAgreesWithSorting[float64])
}

func lowerIndicesWin[T vec.Float](t *testing.T) {
	for _, size := range pathShapes() {
		x, k := vec.NewMatrix(size.vectors, size.length, slices.Repeat([]T{3}, size.vectors*size.length)), 1+size.length/2
		for _, s := range []spec{{sparse, 1, 0, k}, {topK, 0, 0, k}} {
			for _, l := range layouts(0)[:3] {
				for at, v := range projected(t, l, x, s).Data {
					if (v != 0) != (at%size.length < k) {
						t.Fatalf("%v, %v, %v: entry %d of vector %d is %v", s, l, size, at%size.length, at/size.length, v)
					}
				}
			}
		}
	}
}

func TestLowerIndicesWinTies(t *testing.T) {
	eachSetAndType(t, lowerIndicesWin[float32], lowerIndicesWin[float64])
}
