package training

import (
	"image/png"
	"math"
	"os"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
)

func TestTrainSOAE(t *testing.T) {
	const data = "../../../../testdata/shapes"
	model, units := clitest.TempPath(t, "soae.safetensors"), clitest.TempPath(t, "units.png")
	var trained struct {
		Accuracy, Sparsity float64
		Epochs, Units      int
		Active             float64 `json:"active_units"`
	}
	thresh.Run(t, "train", "soae", "--data", data, "--units", "48", "--active", "12", "--sparsity", "0.8", "--epochs", "30", "--batch", "16",
		"-o", model, "--picture", units, "--json").Decode(&trained)
	if trained.Accuracy < 0.85 || math.Abs(trained.Sparsity-0.8) > 1e-5 || trained.Epochs != 30 || trained.Units != 48 || trained.Active != 12 {
		t.Errorf("%+v", trained)
	}
	if got := thresh.Run(t, "train", "soae", "--data", data, "--from", model, "--epochs", "0", "--json").Number("accuracy"); got != trained.Accuracy {
		t.Errorf("the saved model has accuracy %v, not %v", got, trained.Accuracy)
	}
	f, err := os.Open(units)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if _, err := png.Decode(f); err != nil {
		t.Error(err)
	}
}

func TestTrainSOAERefuses(t *testing.T) {
	call := func(flags ...string) clitest.Outcome {
		return thresh.Run(t, append([]string{"train", "soae", "--data", "../../../../testdata/shapes", "-o", clitest.TempPath(t, "m.safetensors")}, flags...)...)
	}
	for phrase, flags := range map[string][]string{
		"no --zeros":      {"--zeros", "0.9"},
		"--sparsity is 0": {"--sparsity", "0"},
		"--units is 0":    {"--units", "0"},
		"--from":          {"--epochs", "0"},
		"--activity goes": {"--activity", "0.5", "--active", "3"},
		"the 4 units":     {"--units", "4", "--active", "5"},
		"Jitter":          {"--jitter", "100"},
	} {
		call(flags...).Fails(cli.ExitUsage, phrase)
	}
	call("--from", tinyCheckpoint).Fails(cli.ExitFault, "tiny.safetensors", "metadata")
}
