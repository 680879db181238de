package soae

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/thresh/thresh/vec"
)

func fill(r *rand.Rand, slices ...[]float64) {
	for _, x := range slices {
		for i := range x {
			x[i] = r.NormFloat64()
		}
	}
}

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	const batch, length, units, classes = 5, 7, 12, 3
	// An activity of 0.05 makes the responses denser, and 0.6 sparser.
	for _, f := range []transfer[float64]{{kind: Hoyer, activity: 0.6}, {kind: Hoyer, activity: 0.05}, {kind: TopK, active: 4}} {
		for _, alpha := range []float64{0, 0.3, 1} {
			t.Run(fmt.Sprint(f, alpha), func(t *testing.T) {
				m := &Model[float64]{parameters: newParameters[float64](length, units, classes), transfer: f}
				x, labels := vec.NewMatrix[float64](batch, length, nil), []int{0, 2, 1, 1, 0}
				fill(rand.New(rand.NewPCG(1, 2)), m.weights.Data, m.output.Data, m.bias, x.Data)
				clear(x.Row(3))
				objective := func(w *workspace[float64]) float64 {
					loss, err := w.objective(m, x, labels, alpha)
					if err != nil {
						t.Fatal(err)
					}
					return loss
				}
				exact, probe := newWorkspace[float64](batch+2, length, units, classes), newWorkspace[float64](batch, length, units, classes)
				objective(exact)
				objective(exact) // nothing may carry over from one batch to the next
				const h = 1e-6
				for k, p := range m.slices() {
					for i, old := range p {
						p[i] = old + h
						above := objective(probe)
						p[i] = old - h
						below := objective(probe)
						p[i] = old
						if got, want := exact.grad.slices()[k][i], (above-below)/(2*h); !(math.Abs(got-want) < 1e-7) {
							t.Fatalf("parameter %d, entry %d: gradient %v, differences give %v", k, i, got, want)
						}
					}
				}
			})
		}
	}
}

func TestLosses(t *testing.T) {
	w := newWorkspace[float64](1, 9, 2, 2)
	a, b := make([]float64, 9), make([]float64, 9)
	fill(rand.New(rand.NewPCG(3, 4)), a, b)
	if want, got := 1-stat.Correlation(a, b, nil), w.decorrelation(a, b, 1); math.Abs(got-want) > 1e-14 {
		t.Errorf("decorrelation %v, want %v", got, want)
	}
	if got := w.decorrelation(a, slices.Repeat([]float64{0.1}, 9), 1); got != 1 || vec.MaxAbs(a) != 0 {
		t.Errorf("a constant sample gives %v and the gradient %v", got, a)
	}
}

func TestBlendMovesFromReconstructionToClassification(t *testing.T) {
	if blend(0) != 0 || blend(1) != 1 || !(blend(0.01) > 0 && blend(0.01) < blend(0.02) && blend(0.02) < 1) {
		t.Errorf("α is %v, %v, %v, %v", blend(0), blend(0.01), blend(0.02), blend(1))
	}
}

func TestShift(t *testing.T) {
	const height, width = 4, 5
	src := make([]float64, height*width)
	fill(rand.New(rand.NewPCG(5, 6)), src)
	for down := 1 - height; down < height; down++ {
		for right := 1 - width; right < width; right++ {
			dst := slices.Repeat([]float64{7}, len(src))
			shift(dst, src, width, down, right)
			for p, got := range dst {
				want := 0.0
				if i, j := p/width-down, p%width-right; i >= 0 && i < height && j >= 0 && j < width {
					want = src[i*width+j]
				}
				if got != want {
					t.Fatalf("down %d, right %d: pixel %d is %v, want %v", down, right, p, got, want)
				}
			}
		}
	}
}

func TestJitterReachesEveryNeighbour(t *testing.T) {
	dot := vec.NewMatrix[float64](1, 25, nil)
	dot.Data[12] = 3
	set, err := newLearningSet(dot, []int{0}, &Options[float64]{Jitter: 1, Width: 5})
	if err != nil {
		t.Fatal(err)
	}
	x := vec.NewMatrix[float64](200, 25, nil)
	set.draw(x, make([]int, 200), make([]int, 200))
	var seen []int
	for i := range x.Rows {
		seen = append(seen, slices.Index(x.Row(i), vec.MaxAbs(x.Row(i))))
	}
	slices.Sort(seen)
	if seen = slices.Compact(seen); !slices.Equal(seen, []int{6, 7, 8, 11, 12, 13, 16, 17, 18}) {
		t.Errorf("the dot was seen at %v", seen)
	}
}
