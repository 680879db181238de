package checkpoint

import (
	"bytes"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

func integers(name string, d safetensors.DType, shape ...int) safetensors.Value {
	size := int(safetensors.Tensor{Shape: shape}.Len()) * d.Bits() / 8
	return safetensors.Value{Name: name, DType: d, Shape: shape, Data: bytes.Repeat([]byte{1}, size)}
}

// pruned returns the report and the output of a run that must succeed.
func pruned(t *testing.T, in string, opts Options) (*Report, contents) {
	t.Helper()
	opts.Output = temp(t)
	report, err := run(t, in, opts)
	must(t, err)
	return report, loadAll(t, opts.Output)
}

func zerosIn(x []float64) int {
	return len(x) - len(slices.DeleteFunc(slices.Clone(x), func(v float64) bool { return v == 0 }))
}

func TestOnlyWeightsArePruned(t *testing.T) {
	want := map[string]Reason{
		"fc.weight_orig": "", "fc.weight_mask": Mask, "h.0.attn.bias": Bias, "h.0.attn.c_attn.weight": "",
		"wte.weight": "", "wpe.weight": Positions, "pos_embed": Positions, "embeddings.position_embeddings.weight": Positions,
		"encoder.embed_positions.weight": Positions, "attn.relative_position_bias_table": Positions, "rotary.cos_cached": Positions,
		"SelfAttention.relative_attention_bias.weight": Positions, "cls_token": Token, "visual.class_embedding": Token,
		"embed_tokens.weight": "", "attn.in_proj_weight": "", "rnn.weight_ih_l0": "", "pos_ffn.dense.weight": "", "mask_decoder.fc.weight": "",
		"layer_norm.weight": Parameter, "conv.weight_g": Parameter, "mixer.A_log": Parameter,
		"q.scales": Scales, "mlx.scales": Scales, "mlx.biases": Scales, "fp8.weight_scale_inv": Scales,
		"e.weight._shift": Scales, "e.weight._scale": Scales, "marlin.s": Scales, "sa.tril": Mask,
	}
	values := []safetensors.Value{
		integers("q.qweight", "I32", 2, 4), integers("q.qzeros", "I32", 2, 4), integers("mlx.weight", "U32", 2, 4),
		integers("fp8.weight", "F8_E4M3", 2, 4), integers("position_ids", safetensors.I64, 1, 4), gaussian("gain", safetensors.F32, 1, 8, 1),
		integers("e.weight._data", "I8", 2, 4), integers("marlin.B", "I32", 2, 4),
	}
	for i, name := range slices.Sorted(maps.Keys(want)) {
		values = append(values, gaussian(name, safetensors.F16, 2, 4+2*i))
	}
	maps.Copy(want, map[string]Reason{"q.qweight": Quantized, "mlx.weight": Quantized, "fp8.weight": Quantized, "e.weight._data": Quantized, "marlin.B": Quantized, "gain": Parameter})
	in := save(t, temp(t), values...)
	before := loadAll(t, in)
	check := func(include ...string) {
		t.Helper()
		report, after := pruned(t, in, Options{Method: Cut, Target: 0.5, Include: include})
		got := map[string]Reason{}
		for _, p := range report.Passed {
			got[p.Name] = p.Reason
		}
		for name, b := range before.bytes {
			reason, listed := want[name]
			if changed := !bytes.Equal(b, after.bytes[name]); got[name] != reason || changed != (listed && reason == "") {
				t.Errorf("including %q, %s is passed over as %q, and changed is %v", include, name, got[name], changed)
			}
		}
	}
	check()
	check("*")
	want["wpe.weight"], want["h.0.attn.bias"] = "", ""
	check("*", "wpe.weight", "*.attn.bias", "q.scales")
}

// A layoutCase is some tensors, of which the first is the layer.
type layoutCase struct {
	tensors []safetensors.Value
	// units and inputs are the number of each, and unitOf gives the unit of an index in the file.
	units, inputs int
	unitOf        func(i int) int
}

func layoutCases(d safetensors.DType) map[string]layoutCase {
	g := func(name string, shape ...int) safetensors.Value { return gaussian(name, d, shape...) }
	of := func(values ...safetensors.Value) []safetensors.Value { return values }
	return map[string]layoutCase{
		"Linear":            {of(g("fc.weight", 12, 8), g("fc.bias", 12)), 12, 8, func(i int) int { return i / 8 }},
		"Conv1D":            {of(g("h.c_attn.weight", 8, 24), g("h.c_attn.bias", 24)), 24, 8, func(i int) int { return i % 24 }},
		"square Conv1D":     {of(g("h.c_proj.weight", 8, 8), g("h.c_proj.bias", 8)), 8, 8, func(i int) int { return i % 8 }},
		"Conv1D in pieces":  {of(g("c_fc.weight", 100, 701)), 701, 100, func(i int) int { return i % 701 }},
		"nanoGPT":           {of(g("a.c_proj.weight", 8, 8), g("a.c_attn.weight", 24, 8)), 8, 8, func(i int) int { return i / 8 }},
		"CLIP":              {of(g("a.c_proj.weight", 8, 8), g("b.c_proj.weight", 8, 32)), 8, 8, func(i int) int { return i / 8 }},
		"experts in pieces": {of(g("up", 2, 60, 701), g("up_bias", 2, 701)), 1402, 60, func(i int) int { return i/(60*701)*701 + i%701 }},
		"Conv1d":            {of(g("conv.weight", 5, 4, 3), g("conv.bias", 5)), 5, 4, func(i int) int { return i / 12 }},
		"ConvTranspose2d":   {of(g("up.weight", 4, 6, 2, 2), g("up.bias", 6)), 6, 4, func(i int) int { return i / 4 % 6 }},
		"experts":           {of(g("mlp.experts.w1", 3, 5, 8)), 15, 8, func(i int) int { return i / 8 }},
		"experts by a bias": {of(g("up", 3, 8, 5), g("up_bias", 3, 5)), 15, 8, func(i int) int { return i/40*5 + i%5 }},
		"gated experts":     {of(g("experts.gate_up_proj", 2, 8, 6), g("experts.down_proj", 2, 3, 8)), 12, 8, func(i int) int { return i/48*6 + i%6 }},
		"flat experts":      {of(g("experts.w2", 12, 8), g("router.weight", 3, 8)), 24, 4, func(i int) int { return i/32*8 + i%8 }},
		"in groups":         {of(g("up.weight", 8, 3, 2), g("up.bias", 6)), 6, 4, func(i int) int { return i/24*3 + i/2%3 }},
		"Flax convolution":  {of(g("conv/kernel", 3, 3, 4, 5)), 5, 36, func(i int) int { return i % 5 }},
		"Flax attention":    {of(g("query/kernel", 8, 2, 3), g("query/bias", 2, 3)), 6, 8, func(i int) int { return i % 6 }},
	}
}

// byUnit returns the weights of each unit, in the file's order.
func (c layoutCase) byUnit(x []float64) [][]float64 {
	units := make([][]float64, c.units)
	for i, v := range x {
		units[c.unitOf(i)] = append(units[c.unitOf(i)], v)
	}
	return units
}

// Each method gives what it gives on the same layer stored with its units first.
func TestAUnitIsAnOutput(t *testing.T) {
	for _, d := range []safetensors.DType{safetensors.F64, safetensors.BF16} {
		for what, c := range layoutCases(d) {
			name, in := c.tensors[0].Name, save(t, temp(t), c.tensors...)
			flat := slices.Concat(c.byUnit(loadAll(t, in).floats[name])...)
			plain := save(t, temp(t), value("weight", d, []int{c.units, c.inputs, len(flat) / c.units / c.inputs}, flat))
			for _, opts := range []Options{{Method: Cut, Target: 1}, {Method: Cut, Target: 0.6, Global: true}, {Target: 0.7}, {Method: Pattern, N: 2, M: 4}} {
				wantReport, want := pruned(t, plain, opts)
				opts.Include, opts.Masks = []string{name}, temp(t)
				report, got := pruned(t, in, opts)
				if !slices.Equal(slices.Concat(c.byUnit(got.floats[name])...), want.floats["weight"]) {
					t.Errorf("%s in %s: method %d gives other weights", what, d, opts.Method)
				}
				if a, b := report.Total(), wantReport.Total(); !near(a.After.Sparsity(), b.After.Sparsity(), 1e-9) || !near(a.Change(), b.Change(), 1e-6) {
					t.Errorf("%s in %s: method %d reports %+v, want %+v", what, d, opts.Method, a, b)
				}
				if !slices.EqualFunc(loadAll(t, opts.Masks).floats[name], got.floats[name], func(m, w float64) bool { return m == math.Ceil(min(math.Abs(w), 1)) }) {
					t.Errorf("%s in %s: the mask of method %d is not where the weights are", what, d, opts.Method)
				}
			}
		}
	}
}

func TestTiedWeightsAreOneLayer(t *testing.T) {
	quantized := make([]float64, 35)
	for i := range quantized {
		quantized[i] = float64(i%3 + 1)
	}
	table := func(name string) safetensors.Value { return value(name, safetensors.F32, []int{5, 7}, quantized) }
	in := save(t, temp(t), table("lm_head.weight"), value("fc.weight", safetensors.F32, []int{3, 7}, quantized[:21]), table("wte.weight"))
	masks := temp(t)
	_, _ = pruned(t, save(t, temp(t), table("wte.weight")), Options{Method: Cut, Target: 0.2, Masks: masks})
	for _, c := range []struct {
		opts        Options
		tied, other int
	}{
		{Options{Method: Cut, Target: 0.4, Include: []string{"lm_head.*"}}, 14, 0},
		{Options{Method: Cut, Target: 0.4, Exclude: []string{"wte.*"}}, 0, 8},
		{Options{Method: Cut, Target: 0.4, ZerosFor: []Share{{"wte.*", 0.6}}}, 21, 8},
		{Options{Method: Cut, Target: 0.5, Global: true}, 17, 11},
		{Options{Method: ApplyMasks, MasksIn: masks}, 7, 0},
	} {
		report, out := pruned(t, in, c.opts)
		tied, other := zerosIn(out.floats["wte.weight"]), zerosIn(out.floats["fc.weight"])
		if !bytes.Equal(out.bytes["wte.weight"], out.bytes["lm_head.weight"]) || tied != c.tied || other != c.other || report.Total().After.Zeros != int64(tied+other) {
			t.Errorf("%+v: %d and %d zeros, reported as %d, or the tied weights differ", c.opts, tied, other, report.Total().After.Zeros)
		}
	}
}

func TestEqualLayersNeedNotBeTied(t *testing.T) {
	late := loadAll(t, save(t, temp(t), gaussian("w", safetensors.F32, 2, piece))).floats["w"]
	late[len(late)-1]++
	in := save(t, temp(t), gaussian("a.weight", safetensors.F32, 4, 4), gaussian("b.weight", safetensors.F32, 4, 4),
		value("a.embed.weight", safetensors.F32, []int{2, 2}, make([]float64, 4)), value("b.embed.weight", safetensors.F32, []int{2, 2}, make([]float64, 4)),
		gaussian("a.wte.weight", safetensors.F32, 2, piece), value("b.head.weight", safetensors.F32, []int{2, piece}, late))
	if report, _ := pruned(t, in, Options{Method: Cut, Target: 0.5, Include: []string{"a.*"}}); len(report.Layers) != 3 {
		t.Errorf("pruned %+v", report.Layers)
	}
}
