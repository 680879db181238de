package soae

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

const (
	fileModel   = "soae"
	fileVersion = "1"

	weightsName = "hidden.weight"
	outputName  = "output.weight"
	biasName    = "output.bias"
)

// Save writes the model as a safetensors file. Its tensors are hidden.weight,
// output.weight and output.bias, laid out as in PyTorch, and its metadata holds
// the transfer function and the version of the layout.
func (m *Model[T]) Save(w io.Writer) error {
	metadata := map[string]string{
		"format": "pt", safetensors.ModelKey: fileModel, safetensors.VersionKey: fileVersion,
		"transfer":     m.transfer.kind.String(),
		"connectivity": strconv.FormatFloat(m.connectivity, 'g', -1, 64),
	}
	if m.transfer.kind == TopK {
		metadata["active"] = strconv.Itoa(m.transfer.active)
	} else {
		metadata["activity"] = strconv.FormatFloat(m.transfer.activity, 'g', -1, 64)
	}
	length, units, classes := m.Dims()
	return safetensors.Write(w, []safetensors.Value{
		safetensors.FromFloats(weightsName, []int{units, length}, m.weights.Data),
		safetensors.FromFloats(outputName, []int{classes, units}, m.output.Data),
		safetensors.FromFloats(biasName, []int{classes}, m.bias),
	}, metadata)
}

// Load reads to the end of r a model that Save wrote, in either precision.
func Load[T vec.Float](r io.Reader) (*Model[T], error) {
	b, err := io.ReadAll(r)
	if err != nil {
		return nil, fmt.Errorf("soae: %w", err)
	}
	f, err := safetensors.Open(bytes.NewReader(b), int64(len(b)))
	if err != nil {
		return nil, fmt.Errorf("soae: %w", err)
	}
	m := new(Model[T])
	if err := m.readMetadata(f.Metadata); err != nil {
		return nil, err
	}
	if err := m.readParameters(f); err != nil {
		return nil, err
	}
	if err := cmp.Or(m.transfer.check(m.weights.Rows), fault.Share("soae", "Sparsity", m.connectivity)); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Model[T]) readMetadata(metadata map[string]string) error {
	if metadata[safetensors.ModelKey] != fileModel {
		return errors.New("soae: the file's metadata does not name this model")
	}
	if err := safetensors.CheckVersion(metadata, fileVersion); err != nil {
		return fmt.Errorf("soae: %w", err)
	}
	bad := func(key string) error { return fmt.Errorf("soae: the file's %s is %q", key, metadata[key]) }
	var err error
	m.connectivity, err = strconv.ParseFloat(metadata["connectivity"], 64)
	if err != nil {
		return bad("connectivity")
	}
	switch metadata["transfer"] {
	case Hoyer.String():
		m.transfer.activity, err = strconv.ParseFloat(metadata["activity"], 64)
		if err != nil {
			return bad("activity")
		}
	case TopK.String():
		m.transfer.kind = TopK
		m.transfer.active, err = strconv.Atoi(metadata["active"])
		if err != nil {
			return bad("active")
		}
	default:
		return bad("transfer")
	}
	return nil
}

func (m *Model[T]) readParameters(f *safetensors.File) error {
	weights, errWeights := readTensor[T](f, weightsName, 2)
	output, errOutput := readTensor[T](f, outputName, 2)
	bias, errBias := readTensor[T](f, biasName, 1)
	if err := cmp.Or(errWeights, errOutput, errBias); err != nil {
		return err
	}
	if output.Cols != weights.Rows || bias.Rows != output.Rows {
		return fmt.Errorf("soae: the file's tensors do not fit one another: %s is %d×%d, %s %d×%d and %s %d",
			weightsName, weights.Rows, weights.Cols, outputName, output.Rows, output.Cols, biasName, bias.Rows)
	}
	m.parameters = parameters[T]{weights, output, bias.Data}
	return nil
}

// readTensor returns a finite tensor, with a row for each first index.
func readTensor[T vec.Float](f *safetensors.File, name string, dims int) (vec.Matrix[T], error) {
	t, ok := f.Find(name)
	if !ok || len(t.Shape) != dims || t.Len() == 0 {
		return vec.Matrix[T]{}, fmt.Errorf("soae: the file has no %d-dimensional tensor %s", dims, name)
	}
	x, err := safetensors.Floats[T](f, t)
	if err != nil {
		return vec.Matrix[T]{}, fmt.Errorf("soae: %w", err)
	}
	return vec.NewMatrix(t.Shape[0], len(x)/t.Shape[0], x), fault.Finite("soae", name, x)
}
