package smo

import (
	"math"
	"testing"

	"github.com/thresh/thresh/vec"
)

// Atoms that share a large offset have inner products in which their differences are lost.
func TestAnOffsetCostsOnlyItsOwnDigits(t *testing.T) {
	for _, offset := range []float64{1e3, 1e4, 1e5, 1e6, 1e7, 1e8} {
		for _, n := range []int{2, 3, 6, 12, 20} {
			r := newRand(uint64(n))
			atoms, want, b := vec.NewMatrix[float64](n, 40, nil), make([]float64, n), vec.NewMatrix[float64](1, 40, nil)
			var sum float64
			for i := range want {
				want[i] = (0.2 + r.Float64()) * float64(min(1, (i+1)%4))
				sum += want[i]
			}
			vec.Scale(want, 1/sum, want)
			for i := range atoms.Data {
				atoms.Data[i] = offset + r.Float64()
				b.Data[i%40] += want[i/40] * (atoms.Data[i] - offset)
			}
			for l := range b.Data {
				b.Data[l] += offset
			}
			for _, o := range []Options{proportions, {}, {NonNegative: true}, {NonZeros: n}, {Lambda: 1e-9, Ridge: 1e-12}} {
				codes := mustEncode(t, mustCoder(t, atoms, nil), b, o)
				for i, x := range codes.Dense().Data {
					if math.Abs(x-want[i]) > 1e-6 || !codes.Result(0).Converged {
						t.Errorf("offset %g, %d atoms, %+v: coefficient %d is %v, want %v; %+v", offset, n, o, i, x, want[i], codes.Result(0))
						break
					}
				}
			}
		}
	}
}

// Under SumToOne the offset cancels, whatever the signal and the other atoms.
func TestProportionsIgnoreACommonOffset(t *testing.T) {
	r := newRand(75)
	for _, ridge := range []float64{0, 0.1} {
		o := Options{NonNegative: true, SumToOne: true, Ridge: ridge}
		atoms, signals := random[float64](r, 7, 10, 0), random[float64](r, 20, 10, 0)
		want := mustEncode(t, mustCoder(t, atoms, nil), signals, o).Dense()
		for _, m := range []vec.Matrix[float64]{atoms, signals} {
			for i := range m.Data {
				m.Data[i] += 1e7
			}
		}
		needNear(t, mustEncode(t, mustCoder(t, atoms, nil), signals, o).Dense().Data, want.Data, 1e-7)
	}
}

func TestAnOffsetIsSettledAtAnySizeOrReported(t *testing.T) {
	for _, n := range []int{3, 35, 150} {
		atoms, b, want := vec.NewMatrix[float64](n, n, nil), vec.NewMatrix[float64](1, n, nil), make([]float64, n)
		for i := range n {
			want[i] = float64(2*(i+1)) / float64(n*(n+1))
			b.Data[i] = want[i] + 1e7
			for l := range n {
				atoms.Row(i)[l] = 1e7
			}
			atoms.Row(i)[i]++
		}
		o := proportions
		for _, o.Tolerance = range []float64{0, 1e-14} {
			needNear(t, mustEncode(t, mustCoder(t, atoms, nil), b, o).Dense().Data, want, 1e-6)
		}
		if o.MaxIterations = 1; mustEncode(t, mustCoder(t, atoms, nil), b, o).Result(0).Converged {
			t.Errorf("%d atoms: one step has converged", n)
		}
	}
}

func TestPursuitTakesAShortAtom(t *testing.T) {
	atoms, b := random[float64](newRand(76), 5000, 300, 0), vec.NewMatrix[float64](1, 300, nil)
	vec.Axpy(b.Data, 0.5, atoms.Row(1), atoms.Row(0))
	vec.Scale(atoms.Row(0), 1e-3, atoms.Row(0))
	_, value := mustEncode(t, mustCoder(t, atoms, nil), b, Options{NonZeros: 2}).Row(0)
	if len(value) != 2 {
		t.Fatalf("the code is %v", value)
	}
	needNear(t, value, []float64{1000, 0.5}, 1e-8)
}
