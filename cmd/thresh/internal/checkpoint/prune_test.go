package checkpoint

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/prune"
)

func meanSparsity(w []float64, length int) float64 {
	var sum, n float64
	for v := range slices.Chunk(w, length) {
		if s := hoyer.Sparsity(v); !math.IsNaN(s) {
			sum, n = sum+s, n+1
		}
	}
	return sum / n
}

func near(a, b, tolerance float64) bool {
	return math.Abs(a-b) <= tolerance || math.IsNaN(a) && math.IsNaN(b)
}

// verify prunes in, and checks the files and the report against the promises.
func verify(t *testing.T, in string, opts Options) *Report {
	t.Helper()
	opts.Output, opts.Masks = temp(t), temp(t)
	report, err := run(t, in, opts)
	must(t, err)
	from, to := content(t, in), content(t, opts.Output)
	if header := 8 + binary.LittleEndian.Uint64(from); len(from) != len(to) || !bytes.Equal(from[:header], to[:header]) {
		t.Fatal("the header or the size has changed")
	}
	before, after, masks := loadAll(t, in), loadAll(t, opts.Output), loadAll(t, opts.Masks)
	if len(masks.bytes) != len(report.Layers) || len(report.Layers)+report.Others != len(before.bytes) {
		t.Fatalf("%d masks, %d layers and %d others, of %d tensors", len(masks.bytes), len(report.Layers), report.Others, len(before.bytes))
	}
	for _, l := range report.Layers {
		if problem := verifyLayer(l, &opts, before.floats[l.Name], after.floats[l.Name], masks.bytes[l.Name]); problem != "" {
			t.Errorf("%s at %v, cut %v: %s", l.Name, opts.Target, opts.Method == Cut, problem)
		}
		delete(before.bytes, l.Name)
	}
	for name, b := range before.bytes {
		if !bytes.Equal(b, after.bytes[name]) {
			t.Errorf("%s has changed", name)
		}
	}
	return report
}

func verifyLayer(l Layer, opts *Options, x, y []float64, mask []byte) (problem string) {
	var zeros, zerosBefore, live int
	blank := floats.Norm(x, 1) == 0
	for i, v := range y {
		if (mask[i] == 1) != (v != 0 || blank) || v == 0 && math.Signbit(v) && x[i] != 0 || opts.Method == Cut && v != 0 && v != x[i] {
			return fmt.Sprintf("weight %d went from %v to %v, with the mask %d", i, x[i], v, mask[i])
		}
		if v == 0 {
			zeros++
		}
		if x[i] == 0 {
			zerosBefore++
		}
	}
	for unit, start := len(x)/l.Shape[0], 0; start < len(x); start += unit {
		if floats.Norm(x[start:start+unit], 1) > 0 {
			live++
			if floats.Norm(y[start:start+unit], 1) == 0 {
				return "a unit was emptied"
			}
		}
	}
	length, wanted := opts.By.Length(l.Shape), int(math.Round(opts.Target*float64(len(x))))
	was, is := meanSparsity(x, length), meanSparsity(y, length)
	tolerance := map[string]float64{"F64": 1e-9, "F32": 2e-6, "F16": 5e-4, "BF16": 4e-3}[l.DType]
	change := floats.Distance(x, y, 2) / max(floats.Norm(x, 2), math.SmallestNonzeroFloat64)
	switch {
	case opts.Method == Cut && (zeros != max(zerosBefore, min(wanted, len(x)-live)) || l.Limited != (zeros < wanted)):
		return fmt.Sprintf("%d zeros of the %d wanted; limited %v", zeros, wanted, l.Limited)
	case opts.Method != Cut && !near(is, max(was, opts.Target), tolerance):
		return fmt.Sprintf("the sparsity is %v", is)
	case !near(l.Before.Sparsity(), was, 1e-5) || !near(l.After.Sparsity(), is, 1e-5) || l.After.Zeros != int64(zeros):
		return fmt.Sprintf("reported %+v, but the sparsity went from %v to %v with %d zeros", l, was, is, zeros)
	case !near(l.Change(), change, 1e-3*change):
		return fmt.Sprintf("reported a change of %v, not %v", l.Change(), change)
	}
	return ""
}

func TestEveryTypeAndShape(t *testing.T) {
	defer func(old int64) { overhead = old }(overhead)
	overhead = 0 // so that small layers get two lanes
	for _, d := range layerTypes {
		in := save(t, temp(t),
			gaussian("several pieces", d, 300, 701),
			safetensors.Value{Name: "misaligns", DType: safetensors.U8, Shape: []int{1, 3}, Data: []byte{1, 2, 3}},
			gaussian("long rows", d, 2, piece+77), gaussian("conv", d, 8, 4, 3, 3), gaussian("column", d, 5, 1),
			gaussian("bias", d, 3*piece), gaussian("empty", d, 0, 4), gaussian("scalar", d),
			value("equal", d, []int{4, 5}, slices.Repeat([]float64{1, -1}, 10)),
			value("dead unit", d, []int{2, 5}, []float64{0, 0, 0, 0, 0, 1, 2, 3, 4, 5}),
			value("dead", d, []int{2, 2}, make([]float64, 4)))
		testenv.EachSet(t, func(t *testing.T) {
			for _, opts := range []Options{{Method: Cut, Target: 0.6}, {Method: Cut, Target: 0.01}, {Target: 0.5}, {Target: 1, By: prune.ByKernel}} {
				if r := verify(t, in, opts); len(r.Layers) != 7 {
					t.Errorf("%s: %d layers", d, len(r.Layers))
				}
			}
		})
	}
}

func TestPublicCheckpoints(t *testing.T) {
	for name, layers := range map[string]int{
		"resnet/resnet20": 20, "resnet/resnet56": 56,
		"formats/safetensors/model.numpy": 6, "formats/safetensors/model.with_metadata": 8,
		"formats/safetensors/model-00005-of-00006": 1, "formats/safetensors/multi_layer": 2,
	} {
		in := testenv.Data(t, name+".safetensors")
		for _, opts := range []Options{{Method: Cut, Target: 0.8}, {Method: Cut, Target: 0.99}, {Target: 0.8}, {Target: 0.7, By: prune.ByKernel}} {
			if r := verify(t, in, opts); len(r.Layers) != layers {
				t.Errorf("%s has %d layers, want %d", name, len(r.Layers), layers)
			}
		}
	}
}

func TestExtremeScales(t *testing.T) {
	at := func(d safetensors.DType, scale float64) safetensors.Value {
		x := []float64{3, -1, 2, 0.5, 1, 4, -2, 2}
		floats.Scale(scale, x)
		return value(fmt.Sprint(d, scale), d, []int{2, 4}, x)
	}
	in := save(t, temp(t), at(safetensors.F64, 1e300), at(safetensors.F64, 1e-300), at(safetensors.F32, 1e30), at(safetensors.BF16, 1e-30))
	verify(t, in, Options{Target: 0.7})
	verify(t, in, Options{Target: 0.5, Method: Cut})
}

func TestUnderflowGivesPlusZero(t *testing.T) {
	const least = 0x1p-24
	out := temp(t)
	_, err := run(t, save(t, temp(t), value("w", safetensors.F16, []int{1, 2}, []float64{100 * least, -10 * least})), Options{Target: 0.995, Output: out})
	must(t, err)
	if b := loadAll(t, out).bytes["w"]; b[2]|b[3] != 0 {
		t.Errorf("the bytes are % x", b)
	}
}

func TestNothingToDoCopiesTheFile(t *testing.T) {
	in := save(t, temp(t), value("w", safetensors.BF16, []int{1, 4}, []float64{1, math.Copysign(0, -1), 0, 3}))
	for _, opts := range []Options{{Method: Cut}, {Method: Cut, Target: 0.5}, {Target: 0.1}, {Target: 1, Exclude: []string{"*"}}} {
		opts.Output = temp(t)
		r, err := run(t, in, opts)
		if err != nil || r.Total().Change() != 0 || !bytes.Equal(content(t, in), content(t, opts.Output)) {
			t.Errorf("%+v changed the file; error %v", opts, err)
		}
	}
}

func TestMeasureAgreesWithPrune(t *testing.T) {
	in := save(t, temp(t), gaussian("a", safetensors.BF16, 3001, 701), gaussian("b", safetensors.F64, 3, piece+5), gaussian("c", safetensors.F32, 4, 2, 3))
	out := temp(t)
	pruned, err := run(t, in, Options{Target: 0.5, Method: Cut, Output: out})
	must(t, err)
	c, err := Open(out)
	must(t, err)
	defer c.Close()
	measured, err := c.Measure(t.Context())
	must(t, err)
	if got, want := measured.Total().After, pruned.Total().After; got != want {
		t.Errorf("measured %+v, but pruning reported %+v", got, want)
	}
}

func TestPatterns(t *testing.T) {
	in := save(t, temp(t), gaussian("a.0.weight", safetensors.F32, 2, 3), gaussian("a.1.weight", safetensors.F32, 2, 3),
		gaussian("a.1.bias", safetensors.F32, 2), gaussian("b/dense/w", safetensors.F32, 2, 3))
	for _, c := range []struct {
		include, exclude []string
		want             string
	}{
		{[]string{"a.*"}, nil, "a.0.weight a.1.weight"},
		{[]string{"*/w", "a.[!0].*"}, nil, "a.1.weight b/dense/w"},
		{[]string{"*"}, []string{"a.?.weight"}, "b/dense/w"},
		{nil, []string{"*.bias", "b/*"}, "a.0.weight a.1.weight"},
	} {
		var names []string
		for _, l := range verify(t, in, Options{Target: 0.9, Include: c.include, Exclude: c.exclude}).Layers {
			names = append(names, l.Name)
		}
		if got := strings.Join(names, " "); got != c.want {
			t.Errorf("%q without %q chose %q", c.include, c.exclude, got)
		}
	}
	for _, opts := range []Options{{Include: []string{"a.*", "a"}}, {Exclude: []string{"c*"}}, {Include: []string{"*.bias"}}, {Exclude: []string{"a["}}} {
		opts.Output = temp(t)
		if _, err := run(t, in, opts); !errors.Is(err, ErrRequest) {
			t.Errorf("%q without %q: error %v", opts.Include, opts.Exclude, err)
		}
	}
}

func TestFaultsLeaveNoOutput(t *testing.T) {
	raw := func(header string, data int) []byte {
		return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), make([]byte, data))
	}
	second := func(d safetensors.DType, x ...float64) []byte {
		return content(t, save(t, temp(t), gaussian("fine", d, 4, 4), value("weight", d, []int{len(x) / 2, 1, 2}, x), gaussian("later", d, 4, 4)))
	}
	late := make([]float64, 2*piece)
	late[piece+3] = math.NaN()
	const entry = `{"dtype":"F32","shape":[2,2],"data_offsets":`
	for phrase, file := range map[string][]byte{
		"truncated":     raw(`{"a":`+entry+`[0,16]}}`, 15),
		"overlap":       raw(`{"a":`+entry+`[0,16]},"b":`+entry+`[8,24]}}`, 24),
		"outside":       raw(`{"a":`+entry+`[64,80]}}`, 16),
		"header claims": []byte("\xff\xff\xff\xff\xff\xff\xff\x7f{}"),
		"pickle":        []byte("PK\x03\x04 archive/data.pkl"),
		`"weight": the weight at [1, 0, 0] is NaN`: second(safetensors.F32, 1, 2, math.NaN(), 4),
		"[0, 0, 1] is -Inf":                        second(safetensors.F16, 1, math.Inf(-1)),
		"[32769, 0, 1] is NaN":                     second(safetensors.BF16, late...),
		"too large for F16":                        second(safetensors.F16, 65000, 64000),
	} {
		in := temp(t)
		dir := filepath.Dir(in)
		must(t, os.WriteFile(in, file, 0o666))
		_, err := run(t, in, Options{Target: 0.6, Output: in, Masks: filepath.Join(dir, "masks.safetensors")})
		if err == nil || !strings.Contains(err.Error(), phrase) || !strings.HasPrefix(err.Error(), in) {
			t.Errorf("the error %v lacks the file or %q", err, phrase)
		}
		if names := entries(t, dir); len(names) != 1 || !bytes.Equal(content(t, in), file) {
			t.Errorf("%s: the folder has %v, or the input has changed", phrase, names)
		}
	}
}

// limitedWriter fails once it has taken some writes.
type limitedWriter struct{ writes int }

var errFull = errors.New("the disk is full")

func (w *limitedWriter) Write(b []byte) (int, error) {
	w.writes--
	if w.writes < 0 {
		return 0, errFull
	}
	return len(b), nil
}

func TestStoppingHalfWay(t *testing.T) {
	c, err := Open(save(t, temp(t), gaussian("a", safetensors.F32, 4, 4), gaussian("b", safetensors.F32, 4, 4), gaussian("c", safetensors.F32, 4, 4)))
	must(t, err)
	defer c.Close()
	for writes := range 4 {
		if _, err := c.Prune(t.Context(), new(atomicfile.Group), Options{Target: 0.9, Stdout: &limitedWriter{writes}}); !errors.Is(err, errFull) {
			t.Errorf("after %d writes: error %v", writes, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	out := temp(t)
	_, err = c.Prune(ctx, new(atomicfile.Group), Options{Target: 0.9, Output: out, Progress: func(int, int) { cancel() }})
	if names := entries(t, filepath.Dir(out)); !errors.Is(err, context.Canceled) || names != nil {
		t.Errorf("error %v, and the folder has %v", err, names)
	}
}

func TestLanesKeepToTheMemoryBound(t *testing.T) {
	shaped := func(d safetensors.DType, rows int) layer {
		t := safetensors.Tensor{DType: d, Shape: []int{rows, 1 << 10}, Size: int64(rows*d.Bits()) << 7}
		return layer{tensor: tensor{Tensor: t}}
	}
	defer func(old int64) { overhead = old }(overhead)
	overhead = 1 << 20
	for _, c := range []struct {
		layers        []layer
		first, second int // in mebibytes
	}{
		{[]layer{shaped(safetensors.BF16, 1024), shaped(safetensors.F32, 1024)}, 4, 4},
		{[]layer{shaped(safetensors.F64, 1024), shaped(safetensors.F64, 512), shaped(safetensors.F64, 256)}, 8, 2},
		{[]layer{shaped(safetensors.F32, 256), shaped(safetensors.F32, 256)}, 1, 0},
		{[]layer{shaped(safetensors.F16, 1024), shaped(safetensors.F16, 1024)}, 2, 2},
	} {
		s := stream{opts: &Options{Method: Cut}, layers: c.layers}
		must(t, s.allocate())
		if first, second := len(s.lanes[0].work.layer)>>17, len(s.lanes[1].work.layer)>>17; first != c.first || second != c.second {
			t.Errorf("%v: lanes of %d and %d MiB, want %d and %d", c.layers, first, second, c.first, c.second)
		}
	}
}
