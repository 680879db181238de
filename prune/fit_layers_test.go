package prune

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/matfile"
	"github.com/thresh/thresh/vec"
)

func TestFitPatternAgainstExhaustiveSearch(t *testing.T) {
	var ratios []float64
	for seed := range uint64(60) {
		// In the convolution, the even weights are one group and the odd ones the other.
		shape, first := []int{2, 8}, uint(0x0f)
		if seed%2 == 1 {
			shape, first = []int{2, 4, 2}, 0x55
		}
		allowed := func(set uint) bool { return bits.OnesCount(set&first) == 2 && bits.OnesCount(set&^first) == 2 }
		r := newRegression(seed, 2, 8, 40)
		z := r.w.Clone()
		if _, err := FitPattern(t.Context(), z.Data, z.Data, shape, calibrationOf[float64](r, true), 2, 4, &FitOptions{Damping: 1e-9}); err != nil {
			t.Fatal(err)
		}
		for i := range z.Rows {
			set := uint(0)
			for j, v := range support(z).Row(i) {
				set |= uint(v) << j
			}
			if !allowed(set) {
				t.Fatalf("seed %d: unit %d keeps %08b", seed, i, set)
			}
		}
		ratios = append(ratios, r.relativeError(z)/r.exhaustive(8, allowed))
	}
	nearOptimal(t, ratios)
}

func TestFitPatternKeepsZerosAndRefusesAMisfit(t *testing.T) {
	r := newRegression(1, 2, 8, 40)
	clear(r.w.Data[:3])
	c, z := calibrationOf[float64](r, true), r.w.Clone()
	result, err := FitPattern(t.Context(), z.Data, z.Data, r.shape(), c, 2, 4, nil)
	if err != nil || result.Zeros != 9 || countZeros(z.Data[:3]) != 3 {
		t.Errorf("got %v, %+v, %v", z.Data, result, err)
	}
	for _, pattern := range [][2]int{{2, 3}, {0, 4}, {5, 4}, {0, 0}} {
		if _, err := FitPattern(t.Context(), z.Data, z.Data, r.shape(), c, pattern[0], pattern[1], nil); !errors.Is(err, ErrParameter) {
			t.Errorf("%v: got %v", pattern, err)
		}
	}
}

// patches returns the 3×3 patches of 32×32 images, which have a row for each pixel.
func patches(pixels vec.Matrix[float64]) vec.Matrix[float64] {
	x := vec.NewMatrix[float64](pixels.Rows, 9*pixels.Cols, nil)
	for p := range x.Rows {
		for place := range 9 {
			down, right := place/3-1, place%3-1
			if uint(p/32%32+down) >= 32 || uint(p%32+right) >= 32 {
				continue
			}
			for channel, v := range pixels.Row(p + 32*down + right) {
				x.Row(p)[9*channel+place] = v
			}
		}
	}
	return x
}

func TestFitBeatsMagnitudeWithARefitOnResNet(t *testing.T) {
	read := func(file, name string) vec.Matrix[float64] {
		m, err := matfile.Read[float64](testenv.Data(t, file) + ":" + name)
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	tensor := func(name string) vec.Matrix[float64] { return read("resnet/resnet56.safetensors", name) }
	images, pixels := read("cifar10/calibration.npz", "images"), vec.NewMatrix[float64](8*1024, 3, nil)
	for i := range pixels.Data {
		p, channel := i/3, i%3
		pixels.Data[i] = (images.Row(p / 1024)[1024*channel+p%1024]/255 - 0.45) / 0.225
	}
	for _, layer := range [][2]string{{"conv1", "bn1"}, {"layer1.0.conv1", "layer1.0.bn1"}, {"layer1.0.conv2", "layer1.0.bn2"}} {
		r := regressionOf(tensor(layer[0]+".weight"), patches(pixels))
		for _, zeros := range []float64{0.5, 0.858} {
			z, _ := fitted(t, r, calibrationOf[float32](r, false), zeros, nil)
			cut := r.w.Clone()
			if _, err := Cut(cut.Data, cut.Data, r.shape(), zeros); err != nil {
				t.Fatal(err)
			}
			got, refitted := r.relativeError(z), r.relativeError(r.refitted(cut))
			t.Logf("%s at %v: error %.4f; by magnitude %.4f, and %.4f once refitted", layer[0], zeros, got, r.relativeError(cut), refitted)
			if !(got < 0.8*refitted) {
				t.Error("the error is not clearly below that of magnitude")
			}
		}
		mean, variance := tensor(layer[1]+".running_mean").Data, tensor(layer[1]+".running_var").Data
		gain, bias := tensor(layer[1]+".weight").Data, tensor(layer[1]+".bias").Data
		pixels = r.y
		for i, v := range pixels.Data {
			c := i % pixels.Cols
			pixels.Data[i] = max((v-mean[c])/math.Sqrt(variance[c]+1e-5)*gain[c]+bias[c], 0)
		}
	}
}

// The target for 768×3072 is 10 s on one core.
func BenchmarkFit(b *testing.B) {
	for _, size := range [][2]int{{64, 576}, {3072, 768}, {768, 3072}} {
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			r := newRegression(1, size[0], size[1], 1000)
			c, w := calibrationOf[float32](r, true), converted[float32](r.w).Data
			z := make([]float32, len(w))
			for b.Loop() {
				if _, err := Fit(b.Context(), z, w, r.shape(), c, 0.7, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
