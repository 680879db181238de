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
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/internal/test/testenv"
)

var thresh = clitest.Program{Prune, Pack, Unpack, measure.Measure}

// tinyCheckpoint is an untrained convolution, batch norm and dense layer, as PyTorch
// gave them, with the weights of the last in BF16.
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

		`nearest: "conv.weight"`: {"--zeros", "0.5", "--exclude", "cnov.weight"},
		`but "*fc*" would`:       {"--zeros", "0.5", "--zeros-for", "fc=0.9"},
		"a pattern and a share":  {"--zeros", "0.5", "--zeros-for", "fc*"},
		"--zeros-for fc* is 90":  {"--zeros", "0.5", "--zeros-for", "fc*=90"},
		"no layer that is":       {"--zeros", "0.5", "--zeros-for", "fc*=0.9", "--exclude", "fc*"},
		"--global and":           {"--sparsity", "0.5", "--global"},
		"go with --zeros":        {"--pattern", "2:4", "--zeros-for", "fc*=0.9"},
		`"5:4"; it must`:         {"--pattern", "5:4"},
		`"0:4"; it must`:         {"--pattern", "0:4"},
		`"2"; it must`:           {"--pattern", "2"},
		"needs a file":           {"--apply-masks", "-"},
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

func TestRepeatedZerosWarns(t *testing.T) {
	o := thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0.5", "--include", "conv*", "--zeros", "0.75", "--include", "fc*", "--json", "-o", clitest.TempPath(t, "out.safetensors"))
	if o.Number("zeros") != 0.75 || !strings.Contains(o.Stderr, "warning: --zeros") || !strings.Contains(o.Stderr, "--zeros-for") {
		t.Errorf("%s%s", o.Stderr, o.Stdout)
	}
}

// The file of masks was written by the first release, with --zeros 0.8.
func TestReleasedMasksApply(t *testing.T) {
	cut, masked := clitest.TempPath(t, "cut.safetensors"), clitest.TempPath(t, "masked.safetensors")
	zeros := thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0.8", "-o", cut, "--json")
	masks := thresh.Run(t, "prune", tinyCheckpoint, "--apply-masks", "../../../../testdata/released/masks.safetensors", "-o", masked, "--json")
	if masks.Number("zeros") != 314.0/392 || math.Abs(masks.Number("relative_change")-zeros.Number("relative_change")) > 1e-6 {
		t.Errorf("the masks give %s, and the cut %s", masks.Stdout, zeros.Stdout)
	}
}

func TestSummaryNamesWhatWasNotPruned(t *testing.T) {
	ones := func(name string) safetensors.Value {
		return safetensors.FromFloats(name, []int{2, 2}, []float32{1, 1, 1, 1})
	}
	var file bytes.Buffer
	err := safetensors.Write(&file, []safetensors.Value{
		{Name: "q.qweight", DType: "I32", Shape: []int{1, 2}, Data: make([]byte, 8)}, ones("q.scales"),
		ones("fc.weight_orig"), ones("fc.weight_mask"), safetensors.FromFloats("lora_B.weight", []int{2, 2}, make([]float32, 4)),
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	args := []string{"prune", "-", "--zeros", "0.5", "-o", clitest.TempPath(t, "out.safetensors"), "--masks", clitest.TempPath(t, "masks.safetensors")}
	text, object := thresh.RunStdin(t, file.String(), args...).OK().Stderr, thresh.RunStdin(t, file.String(), append(args, "--json")...).OK().Stdout
	for _, line := range []string{"quantized matrices were left.*q.qweight", "scales.*q.scales", "mask.*fc.weight_mask", "still learn: lora_B.weight", "merge first.*lora_B.weight"} {
		if pattern := regexp.MustCompile(line); !pattern.MatchString(text) || !pattern.MatchString(object) {
			t.Errorf("%q is not in both of\n%s%s", line, text, object)
		}
	}
}

func TestAPipelinesPartsAreNamed(t *testing.T) {
	dir := filepath.Dir(clitest.TempFile(t, "model_index.json", `{"unet": ["diffusers", "UNet2DModel"]}`))
	thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0", "-o", filepath.Join(dir, "unet")+"/").OK()
	out := clitest.TempPath(t, "sparse")
	thresh.Run(t, "prune", dir, "--zeros", "0.5", "-o", out).Fails(cli.ExitFault, "subfolders", "unet")
	thresh.Run(t, "measure", dir).Fails(cli.ExitFault, "subfolders", "unet")
	thresh.Run(t, "prune", tinyCheckpoint, "--zeros", "0", "-o", dir).OK()
	if text := thresh.Run(t, "prune", dir, "--zeros", "0.5", "-o", out).OK().Stderr; !regexp.MustCompile("warning: .*not pruned: unet").MatchString(text) {
		t.Errorf("the summary is\n%s", text)
	}
	thresh.Run(t, "measure", filepath.Join(out, "unet")).OK()
}

func TestAGuessedLayoutIsNeverSilent(t *testing.T) {
	var file bytes.Buffer
	err := safetensors.Write(&file, []safetensors.Value{
		safetensors.FromFloats("usual.weight", []int{8, 8, 3}, make([]float32, 192)), safetensors.FromFloats("even.weight", []int{8, 8, 2}, make([]float32, 128)),
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	text := thresh.RunStdin(t, file.String(), "prune", "-", "--pattern", "2:4", "-o", clitest.TempPath(t, "out.safetensors")).OK().Stderr
	for _, line := range []string{"layout is a guess.*usual.weight", "warning: the layout is a guess.*even.weight"} {
		if !regexp.MustCompile(line).MatchString(text) {
			t.Errorf("%q is not in\n%s", line, text)
		}
	}
}
