package rank

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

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

func TestKeepLargestAgreesWithStableSorting(t *testing.T) {
	onEachSet(t, keepLargestAgrees[float32], keepLargestAgrees[float64])
}

func keepLargestAgrees[T vec.Float](t *testing.T) {
	eachInput(func(r *rand.Rand, x []T) {
		order := make([]int, len(x))
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(abs(x[j]), abs(x[i])), i-j) })
		for _, k := range append(someRanks(r, len(x)), len(x)+1) {
			want := make([]T, len(x))
			for _, i := range order[:min(k, len(x))] {
				want[i] = x[i]
			}
			apart, inPlace := slices.Repeat([]T{9}, len(x)), slices.Clone(x)
			finite := KeepLargest(apart, x, k) && KeepLargest(inPlace, inPlace, k)
			if !finite || !sameBits(apart, want) || !sameBits(inPlace, want) {
				t.Fatalf("the largest %d of %d entries, the first %v, are not those of a sort", k, len(x), x[0])
			}
		}
	})
}

func TestKeepLargestWritesNothingUnlessFinite(t *testing.T) {
	onEachSet(t, keepLargestRefuses[float32], keepLargestRefuses[float64])
}

func keepLargestRefuses[T vec.Float](t *testing.T) {
	r := testenv.Random(2)
	for _, n := range lengths {
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
			one := testenv.Values[T](r, testenv.Gaussian, n)
			one[r.IntN(n)] = T(bad)
			for _, x := range [][]T{one, slices.Repeat([]T{T(bad)}, n)} {
				for _, k := range someRanks(r, n) {
					dst := slices.Repeat([]T{9}, n)
					if KeepLargest(dst, x, k) || thresholdAt(dst, 9).Ties != int64(n) {
						t.Fatalf("the largest %d of %d entries were kept despite %v", k, n, bad)
					}
				}
			}
		}
	}
}

func TestKeepLargestAllocatesNothing(t *testing.T) {
	x := testenv.Values[float32](testenv.Random(3), testenv.Gaussian, 3*leastSampled)
	dst := make([]float32, len(x))
	testenv.NoAllocations(t, "KeepLargest", func() { KeepLargest(dst, x, 1000) })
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
