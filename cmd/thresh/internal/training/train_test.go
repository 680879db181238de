package training

import (
	"image/png"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/cmd/thresh/internal/measure"
	"github.com/thresh/thresh/internal/test/testenv"
)

const tinyCheckpoint = "../../../../testdata/tiny.safetensors"

var thresh = clitest.Program{Train, measure.Measure}

const shapesFolder = "../../../../testdata/shapes"

func trainOnShapes(t *testing.T, model string, flags ...string) clitest.Outcome {
	return thresh.Run(t, append([]string{"train", model, "--data", shapesFolder}, flags...)...)
}

func TestTrainSavesWhatItScores(t *testing.T) {
	for model, key := range map[string]string{"lenet300": "cross_entropy", "lenet5": "cross_entropy", "autoencoder": "mean_squared_error"} {
		file, units := clitest.TempPath(t, "m.safetensors"), clitest.TempPath(t, "units.png")
		trained := trainOnShapes(t, model, "--epochs", "1", "--zeros", "0.9", "-o", file, "--picture", units, "--json")
		if again := trainOnShapes(t, model, "--epochs", "0", "--from", file, "--json"); again.Number(key) != trained.Number(key) {
			t.Errorf("%s: trained %s, loaded %s", model, trained.Stdout, again.Stdout)
		}
		if zeros := thresh.Run(t, "measure", file, "--json").Number("zeros"); zeros != trained.Number("zeros") || math.Abs(zeros-0.9) > 1e-4 {
			t.Errorf("%s: the file has %v zeros, the summary %v", model, zeros, trained.Number("zeros"))
		}
		f, err := os.Open(units)
		if err == nil {
			_, err = png.Decode(f)
			f.Close()
		}
		if err != nil {
			t.Errorf("%s: %v", model, err)
		}
	}
}

func TestTrainHoldsOutAValidationSet(t *testing.T) {
	got := trainOnShapes(t, "lenet300", "--epochs", "1", "--validation", "30", "-o", clitest.TempPath(t, "m.safetensors")).OK().Stderr
	for _, phrase := range []string{"over 370 images", "fc1.weight", "on 30 validation images"} {
		if !strings.Contains(got, phrase) {
			t.Errorf("%q lacks %q", got, phrase)
		}
	}
}

func TestTrainOnMNIST(t *testing.T) {
	o := thresh.Run(t, "train", "lenet300", "--data", testenv.Data(t, "mnist"), "--epochs", "1", "--zeros", "0.9",
		"--validation", "40000", "-o", clitest.TempPath(t, "m.safetensors"), "--json")
	if o.Number("accuracy") < 0.88 || math.Abs(o.Number("zeros")-0.9) > 1e-4 {
		t.Error(o.Stdout)
	}
}

func TestTrainRefuses(t *testing.T) {
	out := clitest.TempFile(t, "m.safetensors", "old")
	for phrase, flags := range map[string][]string{
		"--zeros is 96":        {"--zeros", "96"},
		"--sparsity is NaN":    {"--sparsity", "NaN"},
		"--epochs is -1":       {"--epochs", "-1"},
		"--validation is -1":   {"--validation", "-1"},
		"--batch is 0":         {"--batch", "0"},
		"--rate is 0":          {"--rate", "0"},
		"--weight-decay is -1": {"--weight-decay", "-1"},
		"--every is 0":         {"--every", "0", "--zeros", "0.5"},
		"need --sparsity":      {"--single-shot"},
		"thresh prune":         {"--epochs", "0", "--zeros", "0.5"},
		"--units":              {"--units", "3"},
	} {
		trainOnShapes(t, "lenet300", append(flags, "-o", out)...).Fails(cli.ExitUsage, phrase)
	}
	trainOnShapes(t, "lenet300").Fails(cli.ExitUsage, "-o")
	trainOnShapes(t, "lenet300", "-o", clitest.TempPath(t, "m.pt")).Fails(cli.ExitUsage, "must end in .safetensors")
	trainOnShapes(t, "resnet", "-o", out).Fails(cli.ExitUsage, "resnet")
	thresh.Run(t, "train", "--data", shapesFolder, "-o", out).Fails(cli.ExitUsage, "lenet300")
	trainOnShapes(t, "lenet300", "-o", out, "--validation", "400").Fails(cli.ExitFault, "leaves none")
	trainOnShapes(t, "lenet300", "-o", out, "--from", tinyCheckpoint).Fails(cli.ExitFault, "tiny.safetensors")
	trainOnShapes(t, "lenet300", "-o", out, "--rate", "1e30").Fails(cli.ExitFault, "diverged")
	thresh.Run(t, "train", "lenet5", "--data", t.TempDir(), "-o", out).Fails(cli.ExitFault, "train-images-idx3-ubyte")
	if old, _ := os.ReadFile(out); string(old) != "old" {
		t.Error("the old file was replaced")
	}
}
