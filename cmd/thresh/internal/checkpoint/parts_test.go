//go:build unix

package checkpoint

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTheErrorNamesTheSubfolders(t *testing.T) {
	for ending, files := range map[string]map[string]string{
		"text_encoder, unet":  {"model_index.json": `{"unet": [], "text_encoder": []}`, "unet/a.safetensors": "weights", "text_encoder/model.safetensors": "weights", "tokenizer/vocab.json": "{}"},
		": 0_Transformer":     {"0_Transformer/model.safetensors": "weights", "1_Pooling/config.json": "{}", ".cache/x.safetensors": ""},
		": 0_Router/query":    {"0_Router/query/model.safetensors": "weights"},
		": unet":              {"all.ckpt": "", "unet/a.safetensors": "weights"},
		": vae":               {"a.safetensors": "weights", "b.safetensors": "weights", "vae/a.safetensors": "weights"},
		"converts: prior_one": {"model_index.json": `{"prior_one": []}`, "prior_one/pytorch_model.bin": ""},
	} {
		dir := folderOf(t, files)
		if _, err := Open(dir); err == nil || !strings.HasSuffix(err.Error(), ending) || !Recognize(dir) {
			t.Errorf("the error %v should end in %q, and the folder be recognized", err, ending)
		}
	}
	if Recognize(folderOf(t, map[string]string{"matrix.mtx": "", "1_run/counts.h5": "", "scvi/model.safetensors": "weights"})) {
		t.Error("a folder of counts is taken for a model")
	}
}

func TestTheOutputIsAWholePipeline(t *testing.T) {
	dir := folderOf(t, map[string]string{
		"model_index.json": `{"_class_name": "P", "unet": ["diffusers", "U"], "vae": [], "twin": [], "scheduler": []}`, "all.safetensors": "weights",
		"unet/model.safetensors": "weights", "vae_new/config.json": "{}", "vae_new/model.bin": "a part", "scheduler/config.json": "{}", "onnx/model.onnx": "dense",
	})
	// The cache keeps equal files once, and a part may be a link to a folder elsewhere.
	must(t, errors.Join(os.Mkdir(filepath.Join(dir, "twin"), 0o777), os.Symlink("../all.safetensors", filepath.Join(dir, "twin", "model.safetensors")),
		os.Symlink(folderOf(t, map[string]string{"model.safetensors": "weights"}), filepath.Join(dir, "vae"))))
	report, out := prunedFolder(t, dir, "all.safetensors", "model_index.json", "scheduler/config.json", "twin/model.safetensors",
		"unet/model.safetensors", "vae/model.safetensors", "vae_new/config.json", "vae_new/model.bin")
	if want := []Part{{"twin", true}, {"unet", true}, {"vae", true}, {"vae_new", true}}; !slices.Equal(report.Parts, want) || !slices.Equal(report.LeftOut, []string{"onnx/model.onnx"}) {
		t.Errorf("the parts are %v, and %q were left out", report.Parts, report.LeftOut)
	}
	if tree(t, out)["unet/model.safetensors"] != tree(t, dir)["unet/model.safetensors"] {
		t.Error("a part has changed")
	}
}

func TestModulesAreCopiedAndEarlierStepsAreNot(t *testing.T) {
	report, _ := prunedFolder(t, folderOf(t, map[string]string{
		"modules.json": `[{"path": ""}, {"path": "head"}]`, "model.safetensors": "weights", "head/model.safetensors": "weights",
		"checkpoint-500/config.json": "{}", "checkpoint-500/model.safetensors": "weights",
	}), "checkpoint-500/config.json", "head/model.safetensors", "model.safetensors", "modules.json")
	if !slices.Equal(report.Parts, []Part{{"head", false}}) {
		t.Errorf("the parts are %v", report.Parts)
	}
}
