package checkpoint

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

// mixed writes a layer of each type, with scales of their own, zeros and ties.
func mixed(t *testing.T, r *rand.Rand) string {
	var values []safetensors.Value
	for _, d := range layerTypes {
		shape := []int{1 + r.IntN(9), 4 + 4*r.IntN(6)}
		x, scale, steps := make([]float64, shape[0]*shape[1]), math.Ldexp(1, -r.IntN(3)), []float64{2, 1e12}[r.IntN(2)]
		for i := range x {
			x[i] = scale * math.Round(steps*r.NormFloat64()) / steps
		}
		values = append(values, value(string(d), d, shape, x))
	}
	return save(t, temp(t), values...)
}

func TestGlobalCutIsExact(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 12 {
		in, opts := mixed(t, r), Options{Method: Cut, Global: true, Target: []float64{0.3, 0.5, 0.77, 1}[trial%4]}
		if trial%3 == 0 {
			opts.ZerosFor = []Share{{"F[36]?", 0.1}, {"F32", 0.5}, {"F64", 0.75}}
		}
		report, after := pruned(t, in, opts)
		before := loadAll(t, in)
		var weights, zeros, zerosBefore, peaks int
		largestRemoved, leastKept := 0.0, math.Inf(1)
		for _, l := range report.Layers {
			x, y := before.floats[l.Name], after.floats[l.Name]
			if share, own := map[string]float64{"F32": 0.5, "F64": 0.75}[l.Name]; own && opts.ZerosFor != nil {
				if zerosIn(y) != max(zerosIn(x), int(share*float64(len(x)))) {
					t.Errorf("trial %d: %s has %d zeros of %d", trial, l.Name, zerosIn(y), len(y))
				}
				continue
			}
			weights, zeros, zerosBefore = weights+len(x), zeros+zerosIn(y), zerosBefore+zerosIn(x)
			for unit := range slices.Chunk(y, l.Shape[1]) {
				kept := magnitudes(slices.DeleteFunc(slices.Clone(unit), func(v float64) bool { return v == 0 }))
				peaks += min(len(kept), 1)
				if len(kept) > 1 {
					leastKept = min(leastKept, kept[0])
				}
			}
			for i, v := range y {
				if v != x[i] {
					largestRemoved = max(largestRemoved, math.Abs(x[i]))
				}
			}
		}
		wanted := int(math.Round(opts.Target * float64(weights)))
		if zeros != max(zerosBefore, min(wanted, weights-peaks)) || largestRemoved > leastKept || report.Total().Limited != (zeros < wanted) {
			t.Errorf("trial %d: %d zeros for %d wanted, limited %v; %v was removed and %v kept", trial, zeros, wanted, report.Total().Limited, largestRemoved, leastKept)
		}
	}
}

// magnitudes returns those of x, from the least.
func magnitudes(x []float64) (a []float64) {
	for _, v := range x {
		a = append(a, math.Abs(v))
	}
	slices.Sort(a)
	return a
}

func TestPatternRunsAlongTheInputs(t *testing.T) {
	for _, d := range layerTypes {
		in := save(t, temp(t), gaussian("dense", d, 300, 24), gaussian("conv", d, 5, 8, 3, 3), gaussian("first", d, 4, 3, 2, 2))
		before := loadAll(t, in)
		for _, p := range [][2]int{{2, 4}, {1, 2}, {3, 8}, {4, 4}} {
			n, m := p[0], p[1]
			report, after := pruned(t, in, Options{Method: Pattern, N: n, M: m})
			if !slices.Equal(report.Passed, []Passed{{"first", NoPattern}}) || !bytes.Equal(before.bytes["first"], after.bytes["first"]) {
				t.Errorf("%s %v: passed over %v", d, p, report.Passed)
			}
			for name, area := range map[string]int{"dense": 1, "conv": 9} {
				for group := range len(before.floats[name]) / m {
					var x, y []float64
					for j := range m {
						i := (group/area*m+j)*area + group%area
						x, y = append(x, before.floats[name][i]), append(y, after.floats[name][i])
					}
					if !slices.Equal(magnitudes(y), slices.Concat(make([]float64, m-n), magnitudes(x)[m-n:])) {
						t.Fatalf("%s %v: in %s, %v became %v", d, p, name, x, y)
					}
				}
			}
		}
	}
}

func TestEqualWeightsAreSharedAmongUnits(t *testing.T) {
	for _, d := range layerTypes {
		for _, global := range []bool{false, true} {
			_, out := pruned(t, save(t, temp(t), value("w", d, []int{4, 8}, slices.Repeat([]float64{1}, 32))), Options{Method: Cut, Target: 0.5, Global: global})
			for unit := range slices.Chunk(out.floats["w"], 8) {
				if zerosIn(unit) != 4 {
					t.Errorf("%s: a unit is %v", d, unit)
				}
			}
		}
	}
}

func TestMasksGiveTheCutAgain(t *testing.T) {
	for _, d := range layerTypes {
		values := []safetensors.Value{gaussian("a.weight", d, 150, 701), gaussian("c_fc.weight", d, 6, 20), gaussian("left.weight", d, 3, 4)}
		in, masks := save(t, temp(t), values...), temp(t)
		wantReport, want := pruned(t, in, Options{Method: Cut, Target: 0.7, Exclude: []string{"left*"}, Masks: masks})
		for _, prefix := range []string{"", "model."} {
			for i := range values {
				values[i].Name = prefix + values[i].Name
			}
			report, got := pruned(t, save(t, temp(t), values...), Options{Method: ApplyMasks, MasksIn: masks})
			for name, b := range want.bytes {
				if !bytes.Equal(got.bytes[prefix+name], b) {
					t.Errorf("%s: %s%s differs", d, prefix, name)
				}
			}
			if report.PrefixedMasks != (prefix != "") || report.Total().After.Zeros != wantReport.Total().After.Zeros {
				t.Errorf("%s: with the prefix %q the report is %+v", d, prefix, report)
			}
		}
	}
}

func TestMasksThatDoNotFit(t *testing.T) {
	in := save(t, temp(t), gaussian("x.fc.weight", safetensors.F32, 2, 2), gaussian("y.fc.weight", safetensors.F32, 2, 2), gaussian("bias", safetensors.F32, 2))
	for phrase, mask := range map[string]safetensors.Value{
		`nearest: "x.fc.weight"`:  integers("x.fc.wieght", safetensors.Bool, 2, 2),
		"no tensor of this name":  integers("fc.weight", safetensors.Bool, 2, 2),
		"has the shape [4 1]":     integers("x.fc.weight", safetensors.Bool, 4, 1),
		"no layer":                integers("bias", safetensors.Bool, 2),
		"[1, 0] is 0.5":           value("x.fc.weight", safetensors.F32, []int{2, 2}, []float64{1, 0, 0.5, 1}),
		`layout has version "99"`: integers("x.fc.weight", safetensors.Bool, 2, 2),
	} {
		var file bytes.Buffer
		masks, version := temp(t), 1+98*strings.Count(phrase, "version")
		must(t, safetensors.Write(&file, []safetensors.Value{mask}, map[string]string{safetensors.VersionKey: fmt.Sprint(version)}))
		must(t, os.WriteFile(masks, file.Bytes(), 0o666))
		_, err := run(t, in, Options{Method: ApplyMasks, MasksIn: masks, Output: temp(t)})
		if err == nil || !strings.HasPrefix(err.Error(), masks) || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error %v lacks the file or %q", err, phrase)
		}
	}
}

func TestMasksWithAPrefixOfTheirOwn(t *testing.T) {
	in := save(t, temp(t), gaussian("fc.weight", safetensors.F32, 2, 2))
	mask := func(name string) safetensors.Value {
		return value(name, safetensors.F16, []int{2, 2}, []float64{1, 0, 0, 1})
	}
	if _, out := pruned(t, in, Options{Method: ApplyMasks, MasksIn: save(t, temp(t), mask("module.fc.weight"))}); zerosIn(out.floats["fc.weight"]) != 2 {
		t.Errorf("the weights are %v", out.floats["fc.weight"])
	}
	two := save(t, temp(t), mask("a.fc.weight"), mask("b.fc.weight"))
	if _, err := run(t, in, Options{Method: ApplyMasks, MasksIn: two, Output: temp(t)}); err == nil {
		t.Error("a layer took two masks")
	}
}

func TestALayerOfSeveralWrites(t *testing.T) {
	verify(t, save(t, temp(t), gaussian("w", safetensors.F16, largePiece/1000+5, 1000)), Options{Method: Cut, Target: 0.5})
}
