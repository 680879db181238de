package main

import (
	"image/png"
	"math"
	"os"
	"testing"
)

func TestTrainSOAE(t *testing.T) {
	const data = "../../testdata/shapes"
	model, units := tempPath(t, "soae.safetensors"), tempPath(t, "units.png")
	var trained struct {
		Accuracy, Sparsity float64
		Epochs, Units      int
		Active             float64 `json:"active_units"`
	}
	thresh(t, "train", "soae", "--data", data, "--units", "48", "--active", "12", "--sparsity", "0.8", "--epochs", "30", "--batch", "16",
		"-o", model, "--picture", units, "--json").decode(&trained)
	if trained.Accuracy < 0.85 || math.Abs(trained.Sparsity-0.8) > 1e-5 || trained.Epochs != 30 || trained.Units != 48 || trained.Active != 12 {
		t.Errorf("%+v", trained)
	}
	if got := thresh(t, "train", "soae", "--data", data, "--from", model, "--epochs", "0", "--json").number("accuracy"); got != trained.Accuracy {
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
	call := func(flags ...string) outcome {
		return thresh(t, append([]string{"train", "soae", "--data", "../../testdata/shapes", "-o", tempPath(t, "m.safetensors")}, flags...)...)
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
		call(flags...).fails(exitUsage, phrase)
	}
	call("--from", tinyCheckpoint).fails(exitFault, "tiny.safetensors", "metadata")
}
