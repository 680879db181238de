package train

import (
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/safetensors"
)

// layoutVersion numbers the names, shapes and meaning of the tensors.
const layoutVersion = "1"

// tensor is a parameter as PyTorch's state_dict has it.
type tensor struct {
	name  string
	shape []int
	data  []float32
}

func (m *Model) tensors() (all []tensor) {
	for _, l := range m.Layers {
		all = append(all, tensor{l.Name + ".weight", l.Shape, l.Weights.Data}, tensor{l.Name + ".bias", l.Shape[:1], l.Bias})
	}
	return all
}

// Save writes the model as safetensors.
func (m *Model) Save(w io.Writer) error {
	var values []safetensors.Value
	for _, t := range m.tensors() {
		values = append(values, safetensors.FromFloats(t.name, t.shape, t.data))
	}
	return safetensors.Write(w, values, map[string]string{"format": "pt", safetensors.ModelKey: string(m.Kind), safetensors.VersionKey: layoutVersion})
}

// Load replaces the model's parameters by those of a safetensors file, which
// must have the same names and shapes. It needs no metadata, so the file may
// come from PyTorch.
func (m *Model) Load(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	file, err := safetensors.Open(f, info.Size())
	if err == nil {
		err = m.read(file)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (m *Model) read(file *safetensors.File) error {
	if kind, ok := file.Metadata[safetensors.ModelKey]; ok && Kind(kind) != m.Kind {
		return fmt.Errorf("it holds the model %s, not %s", kind, m.Kind)
	}
	if err := safetensors.CheckVersion(file.Metadata, layoutVersion); err != nil {
		return err
	}
	wanted := m.tensors()
	for _, want := range wanted {
		t, ok := file.Find(want.name)
		if !ok {
			return fmt.Errorf("there is no tensor %q, which %s needs", want.name, m.Kind)
		}
		if !slices.Equal(t.Shape, want.shape) {
			return fmt.Errorf("tensor %q has the shape %v, but %s on these images and labels needs %v", t.Name, t.Shape, m.Kind, want.shape)
		}
		data, err := safetensors.Floats[float32](file, t)
		if err != nil {
			return err
		}
		if err := fault.Finite(fmt.Sprintf("tensor %q", t.Name), "its data", data); err != nil {
			return err
		}
		copy(want.data, data)
	}
	for _, t := range file.Tensors {
		if !slices.ContainsFunc(wanted, func(w tensor) bool { return w.name == t.Name }) {
			return fmt.Errorf("tensor %q is no part of %s", t.Name, m.Kind)
		}
	}
	return nil
}
