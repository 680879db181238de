package conformance

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// entry is a case, and the methods that it covers.
type entry[T vec.Float] struct {
	methods []string
	test    func(*trial[T])
}

func suite[T vec.Float]() []entry[T] {
	covers := func(test func(*trial[T]), methods ...string) entry[T] { return entry[T]{methods, test} }
	return []entry[T]{
		covers(dot[T], "Dot"),
		covers(axpy[T], "Axpy"),
		covers(scale[T], "Scale"),
		covers(maxAbs[T], "MaxAbs"),
		covers(multiply[T], "Multiply"),
		covers(rectify[T], "Rectify"),
		covers(gate[T], "Gate"),
		covers(cut[T], "Cut"),
		covers(extent[T], "Extent"),
		covers(find[T], "Find"),
		covers(gatherColumns[T], "GatherColumns", "ScatterColumns"),
		covers(sums[T](false), "Sums", "Lanes"),
		covers(sums[T](true), "Sums"),
		covers(sumsAlone[T], "SumsAlone"),
		covers(peaks[T], "Peaks"),
		covers(lengths[T], "Lengths"),
		covers(screen[T], "Screen", "Expand"),
		covers(locate[T], "Locate", "Clear"),
		covers(turning[T], "SumsTurning", "ShrinkTurning"),
		covers(solveSorted[T], "SolveSorted"),
		covers(shrink[T], "Shrink"),
		covers(gradient[T], "GradientSums", "Gradient"),
		covers(weigh[T], "Weigh", "Fill"),
		covers(thresholds[T], "Thresholds"),
		covers(tally[T], "Tally", "Census", "Changes"),
		covers(forms[T], "Forms"),
		covers(approach[T], "Approach", "Settle"),
		covers(coefficients[T], "Coefficients"),
		covers(copyBlock[T], "Copy"),
		covers(transpose[T], "Transpose"),
		covers(product[T], "Product", "PanelWidth"),
		covers(combine[T], "Combine"),
		covers(sweep[T], "Sweep"),
		covers(sparseProduct[T](false), "Gather"),
		covers(sparseProduct[T](true), "Scatter"),
		covers(patchProduct[T], "PatchProduct"),
		covers(patchDots[T], "PatchDots"),
		covers(step[T], "Step"),
		covers(steepest[T], "Steepest"),
		covers(updateProduct[T], "UpdateProduct"),
		covers(fromSingle[T], "FromSingle"),
		covers(adam[T], "Adam"),
		covers(norms[T], "Norms"),
		covers(band[T], "Band"),
		covers(match[T], "Match"),
		covers(order[T], "Order"),
		covers(indices[T], "Indices"),
		covers(keepSorted[T], "KeepSorted"),
		covers(maskedExtent[T], "MaskedExtent"),
		covers(clip[T], "Clip"),
		covers(clipSorted[T], "ClipSorted"),
		covers(clipFew[T], "ClipFew"),
		covers(pool[T], "MaxPool"),
		covers(compact[T], "Compact"),
		covers(widen[T], "Widen"),
		covers(narrow[T], "Narrow"),
	}
}

func TestSuiteCoversEveryKernel(t *testing.T) {
	covered := []string{"Name", "Fused"}
	for _, e := range suite[float32]() {
		covered = append(covered, e.methods...)
	}
	for _, kernels := range []reflect.Type{reflect.TypeFor[vec.Kernels[float32]](), reflect.TypeFor[kernel.Fused[float32]]()} {
		for method := range kernels.Methods() {
			if !slices.Contains(covered, method.Name) {
				t.Errorf("%s is missing from the suite", method.Name)
			}
		}
	}
}

// agree runs a case on purego, and then on every other set.
func agree[T vec.Float](t *testing.T, e entry[T], s setup) {
	var twin []outcome
	for _, set := range slices.Backward(vec.Available[T]()) {
		outcomes, err := run(e.test, set, s, twin)
		if err != nil {
			t.Fatalf("%s on %s in %T with %+v: %v", e.methods[0], set.Name(), T(0), s, err)
		}
		if twin == nil {
			twin = outcomes
		}
	}
}

// setups has every length to past four times the widest round, which is 8 vectors,
// and some that take several pieces. The shorter lengths get every placement; the
// others take turns.
func setups(lanes int) (all []setup) {
	add := func(n, placement int) {
		i := len(all)
		all = append(all, setup{n: n, placement: placement, values: values(i / 3 % int(valueKinds)), alias: i%5 < 2, seed: uint64(i / 8)})
	}
	for n := range 4*8*lanes + lanes + 2 {
		turn := [...]int{beforeUnmapped, afterUnmapped, beforeUnmapped, n / 5 % lanes, n / 5 % lanes}[n%5]
		for placement := beforeUnmapped; placement < lanes; placement++ {
			if n <= 2*lanes+1 || placement == turn || placement == beforeUnmapped && !testing.Short() {
				add(n, placement)
			}
		}
	}
	if add(256*lanes+3, beforeUnmapped); !testing.Short() {
		add(70001, 3)
	}
	return all
}

func conform[T vec.Float](t *testing.T) {
	bytes := map[string]int{"avx512": 64, "avx2": 32, "neon": 16, "purego": 16}[vec.Available[T]()[0].Name()]
	for _, e := range suite[T]() {
		t.Run(fmt.Sprintf("%s/%T", e.methods[0], T(0)), func(t *testing.T) {
			for _, s := range setups(bytes / kernel.Size[T]()) {
				agree(t, e, s)
			}
		})
	}
}

func TestKernels(t *testing.T) {
	conform[float32](t)
	conform[float64](t)
}

func FuzzKernels(f *testing.F) {
	for i := range suite[float32]() {
		f.Add(uint8(i), uint16(37), uint8(i), uint64(i), []byte("\x00\x00\x80\x7f\x01\x00\x00\x00\x00\x00\x00\x80\xff\xff\xef\x7f"))
	}
	f.Fuzz(func(t *testing.T, which uint8, n uint16, how uint8, seed uint64, raw []byte) {
		s := setup{n: int(n % 700), placement: int(how%18) - 2, values: values(seed >> 1 % uint64(valueKinds)), alias: how >= 128, seed: seed, raw: raw}
		i := int(which) % len(suite[float32]())
		agree(t, suite[float32]()[i], s)
		agree(t, suite[float64]()[i], s)
	})
}

// Equal terms round the same way every time, which is the worst case for a sum.
func TestLongSumsStayAccurate(t *testing.T) {
	n := 10_000_000
	if testing.Short() {
		n /= 200
	}
	x := make([]float32, n)
	for _, v := range []float32{0.1, 1.0 / 3, 0.7071} {
		for i := range x {
			x[i] = v
		}
		for _, set := range vec.Available[float32]() {
			k, square := set.Fused(kernel.Access), float64(v)*float64(v)
			means := []float64{float64(set.Dot(x, x)) / square / float64(n)}
			for _, columns := range []bool{false, true} {
				// A batch is a piece of a long vector.
				const length = 1 << 15
				b := kernel.Batch[float32]{Table: new(kernel.Table[float32]), Scratch: make([]float32, kernel.ScratchSize)}
				b.X.SetVector(x[:length])
				if columns {
					b.X = kernel.Vectors[float32]{Block: kernel.Block[float32]{Rows: length, Cols: 1, Stride: 1, Data: x}, Columns: true}
				}
				b.Table.Resize(1, k.Lanes())
				k.Fill(b.Table, kernel.Gain, 1)
				k.Sums(&b)
				get := func(f kernel.Field) float64 { return b.Table.Get(f, 0) / length }
				means = append(means, get(kernel.Count), get(kernel.L1)/float64(v), get(kernel.Squares)/square)
				b.W = b.X
				k.Sums(&b)
				means = append(means, get(kernel.Count)/square, get(kernel.L1)/square)
			}
			for i, mean := range means {
				if miss := mean - 1; miss > 6e-7 || miss < -6e-7 {
					t.Errorf("%s: sum %d of %v is off by %.2g", set.Name(), i, v, miss)
				}
			}
		}
	}
}
