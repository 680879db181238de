// Package testenv finds what tests need from outside the repository. A test
// that lacks it is skipped with the reason, except under CI, where it fails.
package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Missing skips the test for the given reason, or fails it under CI.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root returns the root of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "thresh")); err == nil {
			return dir
		}
		if filepath.Dir(dir) == dir {
			Missing(t, "the test does not run inside the repository")
		}
		dir = filepath.Dir(dir)
	}
}

// Data returns the path of a public data file, such as "cbcl/cbcl.npy", in the
// folder that THRESH_DATA names, by default shared/data beside the repository.
func Data(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("THRESH_DATA")
	if dir == "" {
		dir = filepath.Join(Root(t), "..", "shared", "data")
	}
	return existing(t, filepath.Join(dir, name), "set THRESH_DATA to the folder of public data sets, which docs/data.md describes")
}

// FashionMNIST returns the path of one of that set's IDX files, such as
// "train-images-idx3-ubyte.gz".
func FashionMNIST(t testing.TB, name string) string {
	t.Helper()
	return existing(t, filepath.Join("/usr/share/datasets/fashion-mnist", name), "install Debian's dataset-fashion-mnist")
}

// Model returns a model's folder in the Hugging Face cache. It downloads nothing.
func Model(t testing.TB, name string) string {
	t.Helper()
	home, _ := os.UserHomeDir()
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(home, ".cache"))
	hub := filepath.Join(cmp.Or(os.Getenv("HF_HOME"), filepath.Join(cache, "huggingface")), "hub")
	entry := filepath.Join(cmp.Or(os.Getenv("HF_HUB_CACHE"), hub), "models--"+strings.ReplaceAll(name, "/", "--"))
	revision, _ := os.ReadFile(filepath.Join(entry, "refs", "main"))
	folder := filepath.Join(entry, "snapshots", strings.TrimSpace(string(revision)))
	existing(t, filepath.Join(folder, "model.safetensors"), "python .ci/models.py downloads it")
	return folder
}

func existing(t testing.TB, path, remedy string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		Missing(t, path+" is absent: "+remedy)
	}
	return path
}

// Python returns a command that runs Python on args, after checking that it has
// the modules, such as "numpy, sklearn". The interpreter is THRESH_PYTHON, or
// else python3 on the PATH. Its BLAS gets one thread and its best kernel for this
// CPU, and its allocator keeps freed memory, which spares it page faults.
func Python(t testing.TB, modules string, args ...string) *exec.Cmd {
	t.Helper()
	python := cmp.Or(os.Getenv("THRESH_PYTHON"), "python3")
	// To find a module is much quicker than to import it.
	const find = "import importlib.util, sys; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1].split(', '))))"
	if err := exec.Command(python, "-c", find, modules).Run(); err != nil {
		Missing(t, python+" cannot import "+modules+": install them, or name another interpreter in THRESH_PYTHON")
	}
	cmd := exec.Command(python, args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "OPENBLAS_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "MALLOC_MMAP_THRESHOLD_=1073741824", "MALLOC_TRIM_THRESHOLD_=1073741824")
	if core := openBLASCore(); core != "" {
		cmd.Env = append(cmd.Env, "OPENBLAS_CORETYPE="+core)
	}
	return cmd
}
