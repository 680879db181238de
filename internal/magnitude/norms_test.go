package magnitude

import (
	"math"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func TestNormsHoldAtAnyScale(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		normsHold[float32](t, 1, 1e-30, 1e-42, 1e37)
		normsHold[float64](t, 1, 1e-300, 1e300)
	})
}

func normsHold[T vec.Float](t *testing.T, scales ...float64) {
	r := testenv.Random(1)
	for _, scale := range scales {
		for _, n := range []int{2, 9, scaledPiece, 2*scaledPiece + 5} {
			x := testenv.Values[T](r, testenv.Integers, n)
			x[0] = 1
			vec.Scale(x, T(scale), x)
			want := Norms{L2: testenv.Norm(x)}
			for _, v := range x {
				if v != 0 {
					want.NonZeros++
				}
				want.Ratio += math.Abs(float64(v)) / want.L2
			}
			got, finite := NewMeter[T]().Norms(x)
			off := max(math.Abs(got.L2/want.L2-1), math.Abs(got.Ratio/want.Ratio-1))
			if !finite || got.NonZeros != want.NonZeros || !(off < kernel.Pick[T](1e-5, 1e-12)) {
				t.Errorf("%d weights near %v have %+v, want %+v", n, scale, got, want)
			}
		}
	}
}

func TestNormsOfZerosAndOfWhatIsNotFinite(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		for _, x := range [][]float32{nil, {0, 0}} {
			if n, finite := NewMeter[float32]().Norms(x); !finite || n.NonZeros != 0 || n.L2 != 0 || !math.IsNaN(n.Ratio) {
				t.Errorf("%v has %+v", x, n)
			}
		}
		if n, _ := NewMeter[float32]().Norms([]float32{1e30, 0, 1e-30}); n.NonZeros != 2 {
			t.Errorf("a tiny weight beside a huge one counts as zero: %+v", n)
		}
		for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
			if _, finite := NewMeter[float64]().Norms([]float64{0, bad}); finite {
				t.Errorf("%v counts as finite", bad)
			}
		}
	})
}
