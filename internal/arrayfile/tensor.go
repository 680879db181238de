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

func readTensor(s *source, name string) (*Array, error) {
	r, size, err := s.random()
	if err != nil {
		return nil, err
	}
	f, err := safetensors.Open(r, size)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(f.Tensors))
	for i, t := range f.Tensors {
		names[i] = t.Name
	}
	i, err := pick(names, name)
	if err != nil && name == "" && len(names) > 1 {
		return nil, CheckpointError{err}
	} else if err != nil {
		return nil, err
	}
	t := f.Tensors[i]
	kind := t.DType.Type()
	if t.DType == "C64" {
		return nil, errComplex
	} else if kind == 0 {
		return nil, fmt.Errorf("tensors of type %s are not supported; save it as F32", t.DType)
	}
	return plainSource(f.Section(t), t.Size).array(layout{shape: t.Shape, kind: kind}, kind.Single())
}

var jsonObject = regexp.MustCompile(`^\s*\{\s*"[^"]*"\s*:`)

// readIndexed reads a tensor of a sharded checkpoint. s is its index, which lies at path.
func readIndexed(s *source, path, name string) (a *Array, err error) {
	text, err := s.all()
	if err != nil {
		return nil, err
	}
	var index struct {
		Shards map[string]string `json:"weight_map"`
	}
	if json.Unmarshal(text, &index) != nil || len(index.Shards) == 0 {
		return nil, errors.New("this is a JSON object, and not the index of a sharded checkpoint; save the table as CSV, or as lists of numbers")
	}
	tensors := slices.Sorted(maps.Keys(index.Shards))
	k, err := pick(tensors, name)
	if err != nil && name == "" {
		return nil, CheckpointError{err}
	} else if err != nil {
		return nil, err
	}
	shard := index.Shards[tensors[k]]
	if path == "-" || !filepath.IsLocal(shard) {
		return nil, fmt.Errorf("the tensor is in %q, which must lie in the folder of the index", shard)
	}
	err = withSource(filepath.Join(filepath.Dir(path), shard), nil, func(s *source, _ string, _ table.Options) (err error) {
		a, err = readTensor(s, tensors[k])
		return err
	})
	return a, err
}
