package pruning

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// testdata/published.py loads each result with its own library, and checks it
// against the original.
func TestPublishedModels(t *testing.T) {
	if testing.Short() {
		t.Skip("it writes 500 MB")
	}
	python := testenv.Python(t, "safetensors, timm, torch, transformers", "testdata/published.py")
	for _, c := range []struct {
		model  string
		flags  []string
		layers int
		passed []string
	}{
		{"distilbert/distilgpt2", []string{"--pattern", "2:4", "--exclude", "*.wte.*"}, 24, []string{"transformer.h.0.attn.bias", "transformer.wpe.weight"}},
		{"sentence-transformers/all-MiniLM-L6-v2", []string{"--zeros", "0.3", "--zeros-for", "*.word_embeddings.*=0"}, 38, []string{"embeddings.position_embeddings.weight"}},
		{"timm/resnet18.a1_in1k", []string{"--zeros", "0.4", "--global"}, 21, nil},
	} {
		in, out := testenv.Model(t, c.model), t.TempDir()
		var report struct {
			Layers []passedSummary
			Passed []passedSummary `json:"passed_over"`
		}
		thresh.Run(t, append([]string{"prune", in, "-o", out, "--masks", filepath.Join(out, "masks.safetensors"), "--json"}, c.flags...)...).Decode(&report)
		if len(report.Layers) != c.layers {
			t.Errorf("%s: pruned %v", c.model, report.Layers)
		}
		for _, name := range c.passed {
			if !slices.ContainsFunc(report.Passed, func(p passedSummary) bool { return p.Name == name }) {
				t.Errorf("%s: %s is not among those passed over, %v", c.model, name, report.Passed)
			}
		}
		python.Args = append(python.Args, in, out)
	}
	output, err := python.CombinedOutput()
	if err != nil {
		t.Fatal(err, string(output))
	}
	t.Log(string(output))
}
