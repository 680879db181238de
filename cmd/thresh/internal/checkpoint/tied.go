package checkpoint

import (
	"bytes"
	"cmp"
	"context"
	"slices"
)

// findTied looks for tied weights, such as an embedding that is also the head. A
// file cannot say that two tensors are one, so a saver that keeps both names
// writes the same bytes twice. A loader keeps whichever it reads last.
func (c *Checkpoint) findTied(ctx context.Context) error {
	all := slices.DeleteFunc(c.tensors(), func(t tensor) bool { return !t.isLayer() || len(t.Shape) != 2 })
	c.tied = map[string][]string{}
	for _, t := range all {
		if !t.mayBeTied() || c.tied[t.Name] != nil {
			continue
		}
		var group []string
		for _, other := range all {
			same, err := sameWeights(ctx, t, other)
			if err != nil {
				return err
			}
			if same {
				group = append(group, other.Name)
			}
		}
		if len(group) == 1 {
			continue
		}
		for _, name := range group {
			c.tied[name] = group
		}
	}
	return nil
}

// mayBeTied reports whether t is named as an embedding or a head is. Other layers
// that are equal are likely copies that have yet to be trained apart.
func (t tensor) mayBeTied() bool {
	path, last := splitName(t.Name)
	_, module := splitName(path)
	return hasWord(module+"."+last, "emb", "embed", "embedding", "embeddings", "wte", "shared", "head", "decoder") && !hasWord(t.Name, "lora")
}

// sameWeights reports whether two layers are one tensor, or have the same bytes
// and are not all zeros.
func sameWeights(ctx context.Context, t, u tensor) (bool, error) {
	if t.Name == u.Name || t.DType != u.DType || !slices.Equal(t.Shape, u.Shape) {
		return t.Name == u.Name, nil
	}
	a, b, zeros := make([]byte, piece), make([]byte, piece), int64(0)
	for first, n := range spans(t.Size, 1, piece) {
		err := cmp.Or(ctx.Err(), t.readAt(a[:n], first), u.readAt(b[:n], first))
		if err != nil || !bytes.Equal(a[:n], b[:n]) {
			return false, err
		}
		zeros += int64(bytes.Count(a[:n], []byte{0}))
	}
	return zeros < t.Size, nil
}

// names returns t's name, and those of the tensors that are tied to it.
func (t tensor) names() []string {
	if t.tied != nil {
		return t.tied
	}
	return []string{t.Name}
}

// markCopies points each layer that is tied to an earlier one at that one.
func markCopies(layers []layer) {
	first := map[string]*layer{}
	for i := range layers {
		group := layers[i].names()[0]
		layers[i].copyOf = first[group]
		first[group] = cmp.Or(first[group], &layers[i])
	}
}
