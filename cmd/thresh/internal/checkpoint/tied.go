package checkpoint

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"slices"

	"github.com/thresh/thresh/internal/safetensors"
)

// findTied looks for tied weights, such as an embedding that is also the head. A
// file cannot say that two tensors are one, so a saver that keeps both names
// writes the same bytes twice. A loader keeps whichever it reads last.
func (c *Checkpoint) findTied(ctx context.Context) error {
	type form struct {
		dtype      safetensors.DType
		rows, cols int
	}
	alike := map[form][]tensor{}
	for _, t := range c.tensors() {
		if t.isLayer() && len(t.Shape) == 2 {
			key := form{t.DType, t.Shape[0], t.Shape[1]}
			alike[key] = append(alike[key], t)
		}
	}
	var open []candidates
	for _, tensors := range alike {
		open = append(open, candidates{tensors: tensors})
	}
	c.tied = map[string][]string{}
	first, other := make([]byte, piece), make([]byte, piece)
	for len(open) > 0 {
		group := open[len(open)-1]
		open = open[:len(open)-1]
		switch {
		case len(group.tensors) < 2 || !slices.ContainsFunc(group.tensors, tensor.mayBeTied):
		case group.equalBytes < group.tensors[0].Size:
			parts, err := group.split(ctx, first, other)
			if err != nil {
				return err
			}
			open = append(open, parts...)
		case group.nonZero: // layers of zeros are equal without being tied
			c.tie(group.tensors)
		}
	}
	return nil
}

func (c *Checkpoint) tie(tensors []tensor) {
	names := make([]string, len(tensors))
	for i, t := range tensors {
		names[i], c.tied[t.Name] = t.Name, names
	}
}

// candidates are tensors of one type and shape that start with the same bytes.
type candidates struct {
	tensors    []tensor
	equalBytes int64
	nonZero    bool // one of those bytes is not 0
}

// probeBytes is the size of the first piece, which tells most tensors apart.
const probeBytes = 512

// split reads the next piece of each tensor, into one of two buffers, and groups the
// tensors by it. So no byte is read twice, however many tensors there are.
func (g candidates) split(ctx context.Context, first, other []byte) ([]candidates, error) {
	n := min(g.tensors[0].Size-g.equalBytes, int64(len(first)))
	if g.equalBytes == 0 {
		n = min(n, probeBytes)
	}
	first, other = first[:n], other[:n]
	var parts []candidates
	partOf := map[[sha256.Size]byte]int{}
	for i, t := range g.tensors {
		b := other
		if i == 0 {
			b = first
		}
		if err := cmp.Or(ctx.Err(), t.readAt(b, g.equalBytes)); err != nil {
			return nil, err
		}
		var digest [sha256.Size]byte // left zero for the first tensor's bytes, as comparing is faster
		if !bytes.Equal(b, first) {
			digest = sha256.Sum256(b)
		}
		part, seen := partOf[digest]
		if !seen {
			part, partOf[digest] = len(parts), len(parts)
			parts = append(parts, candidates{equalBytes: g.equalBytes + n, nonZero: g.nonZero || bytes.Count(b, []byte{0}) < len(b)})
		}
		parts[part].tensors = append(parts[part].tensors, t)
	}
	return parts, nil
}

// mayBeTied reports whether t is named as an embedding or a head is. Other layers
// that are equal are likely copies that have yet to be trained apart.
func (t tensor) mayBeTied() bool {
	path, last := splitName(t.Name)
	_, module := splitName(path)
	return hasWord(module+"."+last, "emb", "embed", "embedding", "embeddings", "wte", "shared", "head", "decoder") && !hasWord(t.Name, "lora")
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
