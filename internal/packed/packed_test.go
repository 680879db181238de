package packed_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/packed"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// small returns whole numbers, whose sums are exact in any order, and which every format holds.
func small(r *rand.Rand, n int, density float64) []float32 {
	x := make([]float32, n)
	for i := range x {
		if r.Float64() < density {
			x[i] = float32((1 + r.IntN(4)) * (1 - 2*r.IntN(2)))
		}
	}
	return x
}

// inTurn is a team of so many workers, on one goroutine.
type inTurn int

func (n inTurn) Workers(int) int                  { return int(n) }
func (inTurn) Run(_, tasks int, job parallel.Job) { parallel.Run(1, tasks, job) }

// layerOf packs a tensor: in float32, or in either format of half precision.
func layerOf(r *rand.Rand, f packed.Form, tensor []float32) packed.Layer[float32] {
	set, values, k := make([]byte, (len(tensor)+7)/8), []float32{}, active.Fused[float32]()
	for i, v := range tensor {
		if v != 0 {
			set[i/8] |= 1 << (i % 8)
			values = append(values, v)
		}
	}
	m := new(packed.Matrix[float32])
	if format := r.IntN(4); format > 1 {
		m.Layout, m.Values = packed.Lay(f, set, values, packed.VectorBytes(k))
	} else {
		halves := make([]uint16, len(values))
		m.Format = kernel.Half(format)
		half.Narrow(halves, values, m.Format)
		m.Layout, m.Halves = packed.Lay(f, set, halves, packed.VectorBytes(k))
	}
	return packed.Layer[float32]{Matrix: m, Bias: small(r, m.Rows, 1), Kernels: k, Team: inTurn(1 + r.IntN(4))}
}

func checkProduct(t *testing.T, seed uint64) {
	r := testenv.Random(seed)
	f := packed.Form{Rows: 1 + r.IntN(600), Cols: 1 + r.IntN(600), Transposed: r.IntN(2) == 0}
	w := vec.NewMatrix(f.Rows, f.Cols, small(r, f.Rows*f.Cols, math.Pow(r.Float64(), 3)))
	l := layerOf(r, f, w.Data)
	if back := make([]float32, len(w.Data)); l.Halves == nil {
		if packed.Scatter(back, f, &l.Layout, l.Values); !slices.Equal(back, w.Data) {
			t.Fatalf("seed %d: the tensor does not come back", seed)
		}
	}
	for _, samples := range []int{1, 2 + r.IntN(4), 1 + r.IntN(140)} {
		x := vec.NewMatrix(samples, l.Cols, small(r, samples*l.Cols, 1))
		got, want := vec.NewMatrix[float32](samples, l.Rows, nil), vec.NewMatrix[float32](samples, l.Rows, nil)
		l.MulT(kernel.Block[float32](got), kernel.Block[float32](x))
		map[bool]func(_, _, _ vec.Matrix[float32]){false: vec.MulT[float32], true: vec.Mul[float32]}[f.Transposed](want, x, w)
		for i, v := range want.Data {
			if got.Data[i] != v+l.Bias[i%l.Rows] {
				t.Fatalf("seed %d: output %d of %d samples is %v, want %v", seed, i, samples, got.Data[i], v+l.Bias[i%l.Rows])
			}
		}
	}
}

func checkConvolution(t *testing.T, seed uint64) {
	r := testenv.Random(seed)
	axis := func(most int) (a packed.Axis) {
		a = packed.Axis{In: 1 + r.IntN(most), Taps: 1 + r.IntN(4), Stride: 1 + r.IntN(2)*r.IntN(4), Dilation: 1 + r.IntN(2)*r.IntN(4), Padding: r.IntN(5)}
		if a.Out = 1 + r.IntN(a.In/a.Stride+4); r.IntN(2) == 0 {
			a.Out = a.In
		}
		return a
	}
	g := packed.Geometry{Images: 1 + r.IntN(2), Y: axis(1 << r.IntN(8)), X: axis(1 << r.IntN(6)), ChannelsLast: r.IntN(2) == 0}
	groups, inputs, outputs, taps := 1+r.IntN(2), 1+r.IntN(40), 1+r.IntN(1<<r.IntN(9)), g.Y.Taps*g.X.Taps
	f := packed.Form{Rows: groups * outputs, Cols: inputs * taps, Groups: groups}
	w := small(r, f.Rows*f.Cols, r.Float64()/3)
	l := layerOf(r, f, w)
	src, dst := small(r, g.Images*groups*inputs*g.Y.In*g.X.In, 1), make([]float32, g.Images*f.Rows*g.Y.Out*g.X.Out)
	l.Convolve(dst, src, g)
	at := func(image, channel, channels, pixel, pixels int) int {
		if g.ChannelsLast {
			return (image*pixels+pixel)*channels + channel
		}
		return (image*channels+channel)*pixels + pixel
	}
	for range 400 {
		image, row, y, x := r.IntN(g.Images), r.IntN(f.Rows), r.IntN(g.Y.Out), r.IntN(g.X.Out)
		want := l.Bias[row]
		for j, v := range w[row*f.Cols:][:f.Cols] {
			inY, inX := y*g.Y.Stride+j%taps/g.X.Taps*g.Y.Dilation-g.Y.Padding, x*g.X.Stride+j%g.X.Taps*g.X.Dilation-g.X.Padding
			if inY >= 0 && inY < g.Y.In && inX >= 0 && inX < g.X.In {
				want += v * src[at(image, row/outputs*inputs+j/taps, groups*inputs, inY*g.X.In+inX, g.Y.In*g.X.In)]
			}
		}
		if got := dst[at(image, row, f.Rows, y*g.X.Out+x, g.Y.Out*g.X.Out)]; got != want {
			t.Fatalf("seed %d, %+v: output %d at (%d, %d) is %v, want %v", seed, g, row, y, x, got, want)
		}
	}
}

func TestLayersAgreeWithTheirDefinitions(t *testing.T) {
	seeds := uint64(300)
	if testing.Short() {
		seeds = 16
	}
	testenv.EachSet(t, func(t *testing.T) {
		for seed := range seeds {
			if checkConvolution(t, seed); seed%4 == 0 {
				checkProduct(t, seed)
			}
		}
	})
}

func FuzzLayers(f *testing.F) {
	f.Add(uint64(1))
	f.Fuzz(func(t *testing.T, seed uint64) {
		checkConvolution(t, seed)
		checkProduct(t, seed)
	})
}

// counted counts the calls of the two kernels, and has the width of the last panel.
type counted struct {
	kernel.Fused[float32]
	dots, panels, width int
}

func (c *counted) PatchDots(dots, x *[kernel.PatchSide]float32, p *kernel.Patch[float32], width int) {
	c.dots++
	c.Fused.PatchDots(dots, x, p, width)
}

func (c *counted) PatchProduct(panel *kernel.Panel[float32], p *kernel.Patch[float32]) {
	c.panels, c.width = c.panels+1, panel.Width
	c.Fused.PatchProduct(panel, p)
}

func TestFewSamplesHaveTheirOwnKernels(t *testing.T) {
	r := testenv.Random(1)
	l := layerOf(r, packed.Form{Rows: 40, Cols: 40}, small(r, 1600, 0.3))
	for samples := 1; samples <= 4; samples++ {
		c := &counted{Fused: active.Fused[float32]()}
		l.Kernels = c
		l.MulT(kernel.Block[float32](vec.NewMatrix[float32](samples, 40, nil)), kernel.Block[float32](vec.NewMatrix[float32](samples, 40, nil)))
		if (c.dots > 0) != (samples == 1) || (c.panels > 0) != (samples > 1) || c.width > 4 {
			t.Errorf("%d samples take %d calls for one, and %d for a panel of %d", samples, c.dots, c.panels, c.width)
		}
	}
}

func TestOnlyTapsThatShareRowsTakeTheWidestPanel(t *testing.T) {
	for _, taps := range []int{1, 3} {
		r, channels := testenv.Random(1), 216/(taps*taps)
		l := layerOf(r, packed.Form{Rows: 16, Cols: 216}, small(r, 16*216, 0.02))
		c := &counted{Fused: active.Fused[float32]()}
		l.Kernels = c
		axis := packed.Axis{In: 16, Out: 16, Taps: taps, Stride: 1, Dilation: 1, Padding: taps / 2}
		l.Convolve(make([]float32, 16*256), make([]float32, channels*256), packed.Geometry{Images: 1, Y: axis, X: axis})
		fitsAnyway := l.Width*kernel.MostVectors*packed.VectorBytes(c.Fused) <= 32<<10
		if (c.width == kernel.MostVectors*c.Lanes()) != (taps > 1 || fitsAnyway) {
			t.Errorf("with %d taps, a panel has %d samples", taps, c.width)
		}
	}
}

func TestNarrowPanelTakesNoOffsets(t *testing.T) {
	room := make([]float32, 4*kernel.PatchSide)
	panel := kernel.Panel[float32]{Width: 4, X: room, Sums: room, Offsets: new(kernel.Offsets[float32])}
	if _, refused := testenv.Panics(func() { panel.Need(16) }); !refused {
		t.Error("the panel was taken")
	}
}

func TestPaddingIsSmall(t *testing.T) {
	for _, density := range []float64{0.5, 0.1, 0.05} {
		r := testenv.Random(1)
		l := layerOf(r, packed.Form{Rows: 768, Cols: 1000}, small(r, 768_000, density))
		if share := float64(len(l.Columns)) / 768_000 / density; share > 1.1 {
			t.Errorf("at a density of %v there are %.2f entries for each non-zero", density, share)
		}
	}
}

// BenchmarkConvolution runs the three stages of ResNet-56 at 85.8% zeros on one image.
func BenchmarkConvolution(b *testing.B) {
	for name, channels := range map[string]int{"16": 16, "32": 32, "64": 64} {
		r, f, side := testenv.Random(1), packed.Form{Rows: channels, Cols: 9 * channels}, 512/channels
		w := vec.NewMatrix(f.Rows, f.Cols, small(r, f.Rows*f.Cols, 0.142))
		k := active.Fused[float32]()
		l := packed.Layer[float32]{Matrix: packed.FromDense(kernel.Block[float32](w), packed.VectorBytes(k)), Kernels: k, Team: inTurn(1)}
		axis := packed.Axis{In: side, Out: side, Taps: 3, Stride: 1, Dilation: 1, Padding: 1}
		src, dst := small(r, channels*side*side, 1), make([]float32, channels*side*side)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				l.Convolve(dst, src, packed.Geometry{Images: 1, Y: axis, X: axis})
			}
		})
	}
}

// BenchmarkFewSamples runs a layer of 3072×768 on one sample, on a narrow panel, and on a whole vector.
func BenchmarkFewSamples(b *testing.B) {
	for _, zeros := range []int{50, 70, 90} {
		r, k := testenv.Random(1), active.Fused[float32]()
		w := vec.NewMatrix(3072, 768, small(r, 3072*768, 1-float64(zeros)/100))
		l := packed.Layer[float32]{Matrix: packed.FromDense(kernel.Block[float32](w), packed.VectorBytes(k)), Kernels: k, Team: inTurn(1)}
		for _, n := range []int{1, 4, 5} {
			x, y := vec.NewMatrix(n, w.Cols, small(r, n*w.Cols, 1)), vec.NewMatrix[float32](n, w.Rows, nil)
			b.Run(fmt.Sprintf("zeros=%d/samples=%d", zeros, n), func(b *testing.B) {
				for b.Loop() {
					l.MulT(kernel.Block[float32](y), kernel.Block[float32](x))
				}
			})
		}
	}
}
