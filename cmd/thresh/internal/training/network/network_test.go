package network

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// sample initializes n and draws a batch for it, with labels below 3.
func sample[T vec.Float](n *Network[T], size int) (vec.Matrix[T], []int) {
	random := rand.New(rand.NewPCG(1, 2))
	n.Initialize(random)
	batch, labels := vec.NewMatrix[T](size, n.activations[0].Rows, nil), make([]int, size)
	for i := range batch.Data {
		batch.Data[i] = T(random.Float64())
	}
	for i := range labels {
		labels[i] = random.IntN(3)
	}
	return batch, labels
}

// convolutional has several groups of channels, and odd sizes to pool.
func convolutional[T vec.Float]() *Network[T] {
	return New[T](Shape{2, 17, 19}).Conv("a", 7, 3).Pool().ReLU().Conv("b", 4, 5).Pool().Dense("c", 3)
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	classify := func(y, _ vec.Matrix[float64], labels []int) float64 {
		loss, _ := CrossEntropy(y, labels)
		return loss
	}
	reconstruct := func(y, x vec.Matrix[float64], _ []int) float64 { return SigmoidSquares(y, x) }
	testenv.EachSet(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			net   *Network[float64]
			batch int
			loss  func(y, x vec.Matrix[float64], labels []int) float64
		}{
			"dense":        {New[float64](Shape{1, 3, 4}).Dense("a", 9).ReLU().Dense("b", 3), 7, classify},
			"autoencoder":  {New[float64](Shape{1, 2, 3}).Dense("a", 4).ReLU().Dense("b", 6), 5, reconstruct},
			"convolution":  {convolutional[float64](), 3, classify},
			"lines in two": {New[float64](Shape{1, 5, 14}).Conv("a", 6, 1).Conv("b", 2, 5).Dense("c", 3), 60, classify},
		} {
			batch, labels := sample(c.net, c.batch)
			loss := func() float64 { return c.loss(c.net.Forward(batch), batch, labels) }
			for range 2 { // the second pass must not see the first
				loss()
				c.net.Backward()
			}
			for _, l := range c.net.Layers {
				checkGradient(t, name+": weights of "+l.Name, l.Weights.Data, l.weightGrad.Data, loss)
				checkGradient(t, name+": bias of "+l.Name, l.Bias, l.biasGrad, loss)
			}
		}
	})
}

func checkGradient(t *testing.T, what string, x, gradient []float64, loss func() float64) {
	t.Helper()
	if vec.MaxAbs(gradient) < 1e-5 {
		t.Errorf("%s: the gradient is too small to check", what)
	}
	const h = 1e-6
	for i := 0; i < len(x); i += 1 + len(x)/60 {
		old := x[i]
		x[i] = old + h
		above := loss()
		x[i] = old - h
		below := loss()
		x[i] = old
		if want := (above - below) / (2 * h); !(math.Abs(gradient[i]-want) < 1e-8) {
			t.Errorf("%s: entry %d is %g, want %g", what, i, gradient[i], want)
		}
	}
}

func TestConvolutionAndPoolingMatchTheirDefinitions(t *testing.T) {
	const channels, height, width, filters, size = 6, 9, 12, 3, 5
	n := New[float64](Shape{channels, height, width}).Conv("a", filters, size).Pool()
	batch, _ := sample(n, 70)
	got, l, out := n.Forward(batch), n.Layers[0], n.Output()
	convolve := func(image []float64, f, y, x int) float64 {
		sum := l.Bias[f]
		for i, w := range l.Weights.Row(f) {
			sum += w * image[(i/(size*size)*height+y+i/size%size)*width+x+i%size]
		}
		return sum
	}
	for i := range got.Rows {
		f, y, x := i/(out.Height*out.Width), i/out.Width%out.Height*2, i%out.Width*2
		for j, v := range got.Row(i) {
			m := batch.Row(j)
			want := max(convolve(m, f, y, x), convolve(m, f, y, x+1), convolve(m, f, y+1, x), convolve(m, f, y+1, x+1))
			if !(math.Abs(v-want) < 1e-12) {
				t.Fatalf("output %d of sample %d is %g, want %g", i, j, v, want)
			}
		}
	}
}

func TestAdamMatchesItsDefinition(t *testing.T) {
	const rate, decay = 0.01, 0.5
	n := New[float64](Shape{1, 1, 1}).Dense("a", 1)
	l, adam := n.Layers[0], NewAdam(n, 1e-8)
	l.Weights.Data[0] = 1
	weight, bias, m, v := 1.0, 0.0, 0.0, 0.0
	for i, g := range []float64{0.3, -2, 1e-7, 0, 5} {
		l.weightGrad.Data[0], l.biasGrad[0] = g, g
		adam.Step(rate, decay)
		m, v = 0.9*m+0.1*g, 0.999*v+0.001*g*g
		move := rate * m / (1 - math.Pow(0.9, float64(i+1))) / (math.Sqrt(v/(1-math.Pow(0.999, float64(i+1)))) + 1e-8)
		weight, bias = weight*(1-rate*decay)-move, bias-move
		if !(math.Abs(l.Weights.Data[0]-weight)+math.Abs(l.Bias[0]-bias) < 1e-13) {
			t.Fatalf("step %d gives %g and %g, want %g and %g", i, l.Weights.Data[0], l.Bias[0], weight, bias)
		}
	}
}

func TestLossesSurviveHugeOutputs(t *testing.T) {
	y := vec.NewMatrix(2, 2, []float32{1e4, 1e4, -1e4, -1e4})
	if loss, right := CrossEntropy(y, []int{0, 1}); loss != 1e4 || right != 1 || !slices.Equal(y.Data, []float32{0, 0.5, 0, -0.5}) {
		t.Errorf("loss %g, %d right, gradient %v", loss, right, y.Data)
	}
	y = vec.NewMatrix(2, 1, []float32{1e4, -1e4})
	if loss := SigmoidSquares(y, vec.NewMatrix(1, 2, []float32{1, 1})); loss != 0.5 || vec.MaxAbs(y.Data) != 0 {
		t.Errorf("loss %g, gradient %v", loss, y.Data)
	}
}

func stepper(n *Network[float32], size int) func() {
	batch, labels := sample(n, size)
	adam := NewAdam(n, 1e-8)
	return func() {
		CrossEntropy(n.Forward(batch), labels)
		n.Backward()
		adam.Step(0.01, 0.1)
	}
}

func TestSameBitsOnAnyNumberOfCores(t *testing.T) {
	run := func(cores int) (weights []float32) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		n := New[float32](Shape{1, 16, 16}).Conv("a", 12, 5).Conv("b", 16, 5).Pool().ReLU().Dense("c", 3)
		step := stepper(n, 50)
		step()
		step()
		for _, l := range n.Layers {
			weights = append(weights, l.Weights.Data...)
		}
		return weights
	}
	if !slices.Equal(run(1), run(3)) {
		t.Error("the weights differ")
	}
}

func TestABatchAllocatesNothing(t *testing.T) {
	if testing.CoverMode() != "" || raceDetector {
		t.Skip("instrumented code allocates")
	}
	if n := testing.AllocsPerRun(20, stepper(convolutional[float32](), 8)); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
