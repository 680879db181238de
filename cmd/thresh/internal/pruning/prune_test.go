package pruning

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/cmd/thresh/internal/measure"
	"github.com/thresh/thresh/internal/test/testenv"
)

var thresh = clitest.Program{Prune, measure.Measure}

// tinyCheckpoint is the untrained state of the network in fineTuningDriver, as
// PyTorch gave it, with the weights of its last layer in BF16.
const tinyCheckpoint = "../../../../testdata/tiny.safetensors"

type checkpointJSON struct {
	Sparsity, Zeros float64
	Layers          []struct {
		Name            string
		Sparsity, Zeros float64
		Limited         bool
	}
}

func TestPruneThenMeasure(t *testing.T) {
	out := clitest.TempPath(t, "out.safetensors")
	var pruned, measured checkpointJSON
	thresh.Run(t, "prune", testenv.Data(t, "resnet/resnet20.safetensors"), "--sparsity", "0.7", "-o", out, "--json").Decode(&pruned)
	thresh.Run(t, "measure", out, "--json").Decode(&measured)
	if len(pruned.Layers) != 20 || len(measured.Layers) != 20 || measured.Zeros != pruned.Zeros || math.Abs(measured.Sparsity-0.7) > 1e-5 {
		t.Fatalf("pruned %+v, measured %+v", pruned, measured)
	}
	for i, l := range measured.Layers {
		if l != pruned.Layers[i] || math.Abs(l.Sparsity-0.7) > 1e-5 {
			t.Errorf("pruned %+v, measured %+v", pruned.Layers[i], l)
		}
	}
	if table := thresh.Run(t, "measure", out).OK().Stdout; !regexp.MustCompile(`linear.weight +F32 +10×64 +0.7000`).MatchString(table) {
		t.Errorf("the table is\n%s", table)
	}
}

func TestPruneSaysWhatItReached(t *testing.T) {
	table := thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0.99", "--exclude", "fc*", "-o", clitest.TempPath(t, "out.safetensors")).OK().Stderr
	for _, phrase := range []string{"conv.weight", "4×2×3×3", "94.44%", "every unit keeps a weight", "1 layer pruned, 8 other tensors copied"} {
		if !strings.Contains(table, phrase) {
			t.Errorf("the summary lacks %q:\n%s", phrase, table)
		}
	}
}

func TestPruneInAPipe(t *testing.T) {
	out := clitest.TempPath(t, "out.safetensors")
	thresh.Run(t, "prune", tinyCheckpoint, "--sparsity", "0.8", "--by", "kernel", "-o", out).OK()
	in, errIn := os.ReadFile(tinyCheckpoint)
	want, errOut := os.ReadFile(out)
	if errIn != nil || errOut != nil || bytes.Equal(in, want) {
		t.Fatalf("nothing was pruned: %v, %v", errIn, errOut)
	}
	if thresh.RunStdin(t, string(in), "prune", "-", "--sparsity", "0.8", "--by", "kernel", "-o", "-").OK().Stdout != string(want) {
		t.Error("the pipe and the file differ")
	}
}

func TestPruneRefuses(t *testing.T) {
	out := clitest.TempPath(t, "out.safetensors")
	for phrase, flags := range map[string][]string{
		"one of":        nil,
		"give one":      {"--zeros", "0.5", "--sparsity", "0.5"},
		"from 0 to 1":   {"--zeros", "80"},
		"is NaN":        {"--sparsity", "NaN"},
		"goes with":     {"--zeros", "0.5", "--by", "kernel"},
		"of its own":    {"--zeros", "0.5", "--masks", out},
		`"a,b" matches`: {"--zeros", "0.5", "--include", "a,b"},
	} {
		thresh.Run(t, append([]string{"prune", tinyCheckpoint, "-o", out}, flags...)...).Fails(cli.ExitUsage, phrase)
	}
	thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0.5", "-o", "-", "--json").Fails(cli.ExitUsage, "--json")
	pickle := clitest.TempFile(t, "model.pt", "PK\x03\x04 archive/data.pkl")
	thresh.Run(t, "prune", pickle, "--zeros", "0.5", "-o", out).Fails(cli.ExitFault, "model.pt", "pickle")
	thresh.Run(t, "measure", pickle).Fails(cli.ExitFault, "model.pt", "pickle")
	thresh.Run(t, "prune", t.TempDir(), "--zeros", "0.5", "-o", out).Fails(cli.ExitFault, "folder")
	if left, _ := os.ReadDir(filepath.Dir(out)); len(left) > 0 {
		t.Errorf("%v were left", left)
	}
}

const fineTuningDriver = `
from collections import OrderedDict
from torch import nn
torch.manual_seed(0)
model = nn.Sequential(OrderedDict(
    conv=nn.Conv2d(2, 4, 3), norm=nn.BatchNorm2d(4), relu=nn.ReLU(), flat=nn.Flatten(), fc=nn.Linear(64, 5)))
x, y = torch.randn(20, 2, 6, 6), torch.arange(20) % 5
def loss(path):
    model.load_state_dict(load(path))
    return nn.functional.cross_entropy(model(x), y)
fine_tune(model, [(x, y)] * 300)
before, after = loss("pruned.safetensors"), loss("tuned.safetensors")
assert after < 0.8 * before, (before, after)
`

func TestFineTuningRecipe(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/pruning.md")
	if err != nil {
		t.Fatal(err)
	}
	_, recipe, _ := strings.Cut(string(page), "```python\n")
	recipe, _, _ = strings.Cut(recipe, "```")
	python := testenv.Python(t, "torch", "-c", recipe+fineTuningDriver)
	python.Dir = t.TempDir()
	file := func(name string) string { return filepath.Join(python.Dir, name+".safetensors") }
	want := thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0.8", "-o", file("pruned"), "--masks", file("masks"), "--json").Number("zeros")
	if output, err := python.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if got := thresh.Run(t, "measure", file("tuned"), "--json").Number("zeros"); got != want {
		t.Errorf("the share of zeros went from %v to %v", want, got)
	}
}
