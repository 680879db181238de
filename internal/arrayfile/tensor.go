package arrayfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/safetensors"
)

// A CheckpointError says that a safetensors file holds several tensors, and none was picked.
type CheckpointError struct{ error }

// tensorUse is what to do with the tensor that was picked.
type tensorUse func(*safetensors.File, safetensors.Tensor) error

// readInto returns the use that reads a tensor.
func readInto(a **Array) tensorUse {
	return func(f *safetensors.File, t safetensors.Tensor) (err error) {
		kind := t.DType.Type()
		if t.DType == "C64" {
			return errComplex
		} else if kind == 0 {
			return fmt.Errorf("tensors of type %s are not supported; save it as F32", t.DType)
		}
		*a, err = plainSource(f.Section(t), t.Size).array(layout{shape: t.Shape, kind: kind}, kind.Single())
		return err
	}
}

func readTensor(s *source, name string) (a *Array, err error) {
	err = withTensor(s, name, readInto(&a))
	return a, err
}

func withTensor(s *source, name string, use tensorUse) error {
	r, size, err := s.random()
	if err != nil {
		return err
	}
	f, err := safetensors.Open(r, size)
	if err != nil {
		return err
	}
	names := make([]string, len(f.Tensors))
	for i, t := range f.Tensors {
		names[i] = t.Name
	}
	i, err := pick(names, name)
	if err != nil && name == "" && len(names) > 1 {
		return CheckpointError{err}
	} else if err != nil {
		return err
	}
	return use(f, f.Tensors[i])
}

var jsonObject = regexp.MustCompile(`^\s*\{\s*"[^"]*"\s*:`)

// withIndexed is withTensor for a sharded checkpoint. s is its index, which lies at path.
func withIndexed(s *source, path, name string, use tensorUse) error {
	text, err := s.all()
	if err != nil {
		return err
	}
	var index struct {
		Shards map[string]string `json:"weight_map"`
	}
	if json.Unmarshal(text, &index) != nil || len(index.Shards) == 0 {
		return errors.New("this is a JSON object, and not the index of a sharded checkpoint; save the table as CSV, or as lists of numbers")
	}
	tensors := slices.Sorted(maps.Keys(index.Shards))
	k, err := pick(tensors, name)
	if err != nil && name == "" {
		return CheckpointError{err}
	} else if err != nil {
		return err
	}
	shard := index.Shards[tensors[k]]
	if path == "-" || !filepath.IsLocal(shard) {
		return fmt.Errorf("the tensor is in %q, which must lie in the folder of the index", shard)
	}
	return withSource(filepath.Join(filepath.Dir(path), shard), nil, func(s *source, _ string, _ table.Options) error {
		return withTensor(s, tensors[k], use)
	})
}
