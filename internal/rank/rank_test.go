package rank

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// lengths lie on both sides of a register, a piece and the least that is sampled.
var lengths = []int{1, 2, 7, 17, 100, piece, piece + 1, leastSampled, leastSampled + 1, 20011}

func onEachSet(t *testing.T, single, double func(*testing.T)) {
	testenv.EachSet(t, func(t *testing.T) {
		t.Run("float32", single)
		t.Run("float64", double)
	})
}

// eachInput calls f with every kind of data at every length, and with the ends of
// the type's range.
func eachInput[T vec.Float](f func(r *rand.Rand, x []T)) {
	r := testenv.Random(1)
	ends := []T{0, T(math.Copysign(0, -1)), next[T](0), -T(kernel.LeastNormal[T]()), T(kernel.Largest[T]()), -T(kernel.Largest[T]())}
	for _, n := range lengths {
		for kind := range testenv.Kinds {
			f(r, testenv.Values[T](r, kind, n))
		}
		x := make([]T, n)
		for i := range x {
			x[i] = ends[r.IntN(len(ends))]
		}
		f(r, x)
	}
}

// someRanks returns ranks from 0 to n, with both ends and their neighbours.
func someRanks(r *rand.Rand, n int) []int { return []int{0, 1, n / 2, r.IntN(n + 1), max(n-1, 0), n} }

func abs[T vec.Float](v T) T { return T(math.Abs(float64(v))) }

func sortedMagnitudes[T vec.Float](x []T) []T {
	a := make([]T, len(x))
	for i, v := range x {
		a[i] = abs(v)
	}
	slices.Sort(a)
	return a
}

// thresholdAt counts the entries of x under a magnitude and at it.
func thresholdAt[T vec.Float](x []T, a T) Threshold[T] {
	t := Threshold[T]{Magnitude: a}
	for _, v := range x {
		if abs(v) < a {
			t.Below++
		} else if abs(v) == a {
			t.Ties++
		}
	}
	return t
}

func sameBits[T vec.Float](x, y []T) bool {
	return slices.EqualFunc(x, y, func(a, b T) bool { return math.Float64bits(float64(a)) == math.Float64bits(float64(b)) })
}

func gatherFrom[T vec.Float](x []T) func([]T, []int) {
	return func(sample []T, places []int) {
		for i, at := range places {
			sample[i] = x[at]
		}
	}
}

func TestKeepAndLargestAgreeWithStableSorting(t *testing.T) {
	onEachSet(t, keepAgrees[float32], keepAgrees[float64])
}

func keepAgrees[T vec.Float](t *testing.T) {
	var s Selector[T]
	eachInput(func(r *rand.Rand, x []T) {
		s.OneSided, s.Cores = r.IntN(2) == 0, r.IntN(3)
		order, key := make([]int, len(x)), slices.Clone(x)
		for i := range order {
			if order[i] = i; !s.OneSided {
				key[i] = abs(x[i])
			}
		}
		slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(key[j], key[i]), i-j) })
		for _, k := range someRanks(r, len(x)) {
			k = max(k, 1)
			want := slices.Repeat([]T{7}, len(x))
			for _, i := range order[:k] {
				want[i] = x[i]
			}
			apart, inPlace, index := make([]T, len(x)), slices.Clone(x), slices.Sorted(slices.Values(order[:k]))
			s.Keep(active.Fused[T](), apart, x, k, 7)
			s.Keep(active.Fused[T](), inPlace, inPlace, k, 7)
			got := slices.Clone(index)
			if !s.OneSided {
				clear(got)
				s.Largest(active.Fused[T](), got, x)
			}
			if !sameBits(apart, want) || !sameBits(inPlace, want) || !slices.Equal(got, index) {
				t.Fatalf("the largest %d of %d entries, the first %v, are not those of a sort", k, len(x), x[0])
			}
		}
	})
}

// A selection reads its entries about twice, whatever they are like.
func TestWindowsNarrowQuickly(t *testing.T) {
	r := testenv.Random(3)
	for kind := range testenv.Kinds {
		for _, n := range []int{200, 1000, leastSampled} {
			var s Selector[float32]
			const trials = 30
			for range trials {
				s.Kth(active.Fused[float32](), testenv.Values[float32](r, kind, n), 1+r.IntN(n))
			}
			if passes := float64(s.narrower.read) / float64(trials*n); passes > 3 {
				t.Errorf("%d entries of the kind %v are read %.1f times", n, kind, passes)
			}
		}
	}
}

// Past MostPlaces, a float32 cannot count.
func TestIndicesOfAVeryLongVector(t *testing.T) {
	var l Lister[float32]
	index, first := make([]int, 2), 3*kernel.MostPlaces-1
	if l.List(active.Fused[float32](), index, []float32{0, 2, 0, -3}, first, 1); index[0] != first+1 || index[1] != first+3 {
		t.Errorf("got %v after %d", index, first)
	}
}

func TestSupport(t *testing.T) {
	index := make([]int, 4)
	if !Support(index, vec.NewMatrix(2, 3, []float64{1, 0, -2, 0, 3, 4}), 2) || !slices.Equal(index, []int{0, 2, 1, 2}) {
		t.Errorf("got %v", index)
	}
	if Support(index, vec.NewMatrix(2, 3, []float64{1, 0, 0, 0, 3, 4}), 2) {
		t.Error("a row with too few non-zeros went unnoticed")
	}
}

func TestSelectLeavesOutWhatIsWithdrawn(t *testing.T) {
	onEachSet(t, selectWithdraws[float32], selectWithdraws[float64])
}

func selectWithdraws[T vec.Float](t *testing.T) {
	const run = 13 // the first entry of each is withdrawn
	var s Selector[T]
	eachInput(func(r *rand.Rand, x []T) {
		var left []T
		for part := range slices.Chunk(x, run) {
			left = append(left, part[1:]...)
		}
		pass := func(b *Band[T]) bool {
			for part := range slices.Chunk(x, run) {
				b.Add(part)
				b.Withdraw(abs(part[0]))
			}
			return true
		}
		sorted := sortedMagnitudes(left)
		for _, rank := range someRanks(r, len(x)) {
			var want Threshold[T]
			if reached := min(rank, len(left)); reached > 0 {
				want = thresholdAt(left, sorted[reached-1])
			}
			if got, _ := s.Select(len(x), rank, gatherFrom(x), pass); got != want {
				t.Fatalf("rank %d of %d is %+v, want %+v", rank, len(x), got, want)
			}
		}
	})
}

func TestSampleNarrowsTheBandAndCannotChangeTheAnswer(t *testing.T) {
	const n, rank = 200_000, 150_000
	r := testenv.Random(4)
	x := testenv.Values[float64](r, testenv.Gaussian, n)
	want := thresholdAt(x, sortedMagnitudes(x)[rank-1])
	// A sample of the data at another scale puts the band on one side of the rank.
	for _, scale := range []float64{1, 0, 0.01, 100} {
		var s Selector[float64]
		passes := 0
		got, _ := s.Select(n, rank, gatherFrom(testenv.Float64(x, scale)), func(b *Band[float64]) bool {
			passes++
			return !math.IsNaN(b.Add(x))
		})
		if got != want {
			t.Errorf("a sample at scale %v gave %+v, want %+v", scale, got, want)
		}
		if narrow := passes == 1 && len(s.band.between) < n/10; narrow != (scale == 1) {
			t.Errorf("a sample at scale %v took %d passes and held %d entries", scale, passes, len(s.band.between))
		}
	}
}

func TestFiltersAgreeWithTheirDefinitions(t *testing.T) {
	onEachSet(t, filtersAgree[float32], filtersAgree[float64])
}

func filtersAgree[T vec.Float](t *testing.T) {
	var over []T
	eachInput(func(r *rand.Rand, x []T) {
		floor := abs(x[r.IntN(len(x))])
		var want []T
		var ties []int
		for i, v := range x {
			if abs(v) > floor {
				want = append(want, abs(v))
			} else if abs(v) == floor {
				ties = append(ties, i)
			}
		}
		over = Over(over, x, floor)
		if !slices.Equal(over, want) {
			t.Fatalf("%d of %d entries are over %v, want %d", len(over), len(x), floor, len(want))
		}
		if Index(x, floor) != ties[0] || !slices.Equal(AppendIndices(nil, x, floor), ties) {
			t.Fatalf("the %d places of %v among %d entries were not found", len(ties), floor, len(x))
		}
		zeros := int(thresholdAt(x, 0).Ties)
		wantLeast := append(sortedMagnitudes(x), T(math.Inf(1)))[zeros]
		if count, least := NonZeros(x); count != len(x)-zeros || least != wantLeast {
			t.Fatalf("%d non-zeros from %v, want %d from %v", count, least, len(x)-zeros, wantLeast)
		}
	})
}
