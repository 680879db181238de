package checkpoint

import (
	"fmt"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

func TestLayoutsAreKnownOrCalledAGuess(t *testing.T) {
	type shapes = map[string][]int
	const router, weightNorm = "ffn.router.layer.weight", "conv.parametrizations.weight.original1"
	for what, c := range map[string]struct {
		tensors shapes
		want    map[string]string // experts × outputs × inputs, T if transposed, and the basis
	}{
		"Aria": {shapes{"mlp.experts.fc1.weight": {4, 16, 24}, "mlp.experts.fc2.weight": {4, 12, 16}},
			map[string]string{"mlp.experts.fc1.weight": "4×24×16 T known", "mlp.experts.fc2.weight": "4×16×12 T known"}},
		"Aria with a square projection": {shapes{"experts.fc1.weight": {4, 16, 32}, "experts.fc2.weight": {4, 16, 16}},
			map[string]string{"experts.fc1.weight": "4×32×16 T known", "experts.fc2.weight": "4×16×16 T known"}},
		"JetMoe": {shapes{"mlp.input_linear.weight": {4, 24, 16}, "mlp.output_linear.weight": {4, 16, 12}, "mlp.bias": {16}},
			map[string]string{"mlp.input_linear.weight": "4×24×16 known", "mlp.output_linear.weight": "4×16×12 known"}},
		"DBRX": {shapes{router: {4, 16}, "ffn.experts.mlp.w1": {48, 16}, "ffn.experts.mlp.v1": {48, 16}, "ffn.experts.mlp.w2": {48, 16}},
			map[string]string{"ffn.experts.mlp.v1": "1×48×16 known", "ffn.experts.mlp.w2": "4×16×12 T known", router: "1×4×16 known"}},
		"a flat stack without a router": {shapes{"experts.w2": {48, 16}}, map[string]string{"experts.w2": "1×48×16 guessed"}},
		"experts without a gate": {shapes{"m.gate.weight": {4, 16}, "m.experts.up_proj": {4, 16, 32}, "m.experts.down_proj": {4, 32, 16}},
			map[string]string{"m.experts.up_proj": "4×32×16 T known", "m.experts.down_proj": "4×16×32 T known"}},
		"experts known by their router": {shapes{router: {4, 16}, "ffn.w1": {4, 8, 16}, "ffn.w2": {4, 8, 16}, "ffn.conv.weight": {4, 16, 3}},
			map[string]string{"ffn.w1": "4×8×16 known", "ffn.w2": "4×16×8 T known", "ffn.conv.weight": "1×4×16 assumed"}},
		"square experts":      {shapes{router: {4, 16}, "ffn.experts.w1": {4, 16, 16}}, map[string]string{"ffn.experts.w1": "4×16×16 guessed"}},
		"unnamed projections": {shapes{router: {4, 16}, "ffn.experts.a": {4, 16, 8}}, map[string]string{"ffn.experts.a": "4×16×8 guessed"}},
		"one module an expert": {shapes{router: {4, 16}, "ffn.experts.0.w2.weight": {16, 8}, "ffn.shared_experts.down_proj.weight": {16, 16}},
			map[string]string{"ffn.experts.0.w2.weight": "1×16×8 known", "ffn.shared_experts.down_proj.weight": "1×16×16 known"}},
		"Encodec":                  {shapes{weightNorm: {16, 8, 4}, "conv.bias": {8}}, map[string]string{weightNorm: "1×8×16 T known"}},
		"a convolution":            {shapes{"a.weight": {8, 4, 3, 3}, "a.bias": {8}}, map[string]string{"a.weight": "1×8×4 known"}},
		"a depthwise convolution":  {shapes{"a.weight": {8, 1, 4, 4}}, map[string]string{"a.weight": "1×8×1 assumed"}},
		"a square convolution":     {shapes{"a.weight": {8, 8, 3, 3}, "a.bias": {8}}, map[string]string{"a.weight": "1×8×8 assumed"}},
		"one with an even kernel":  {shapes{"a.weight": {8, 8, 2, 2}, "a.bias": {8}}, map[string]string{"a.weight": "1×8×8 guessed"}},
		"one that upsamples":       {shapes{"upsample.0.weight": {8, 4, 3, 3}}, map[string]string{"upsample.0.weight": "1×8×4 guessed"}},
		"one named as transposed":  {shapes{"deconv1.weight": {8, 8, 3, 3}}, map[string]string{"deconv1.weight": "1×8×8 T guessed"}},
		"a transposed one, groups": {shapes{"a.weight": {16, 4, 2}, "a.bias": {8}}, map[string]string{"a.weight": "2×4×8 T known"}},
		"a bare matrix": {shapes{"projection": {8, 4}, "rnn.weight_ih_l0": {8, 4}, "fc.weight": {4, 4}},
			map[string]string{"projection": "1×8×4 assumed", "rnn.weight_ih_l0": "1×8×4 known", "fc.weight": "1×4×4 known"}},
	} {
		var all []tensor
		for name, shape := range c.tensors {
			x := safetensors.Tensor{Name: name, DType: safetensors.F32, Shape: shape}
			x.Size = 4 * x.Len()
			all = append(all, tensor{Tensor: x})
		}
		names := newCatalogue(all)
		for name, want := range c.want {
			l := names.layoutOf(names.byName[name])
			got := fmt.Sprintf("%d×%d×%d %s%s", l.experts, l.outputs, l.inputs, map[bool]string{true: "T "}[l.transposed], []string{Known: "known", Assumed: "assumed", Guessed: "guessed"}[l.basis])
			if got != want {
				t.Errorf("%s: %s is %s, want %s", what, name, got, want)
			}
		}
	}
}
