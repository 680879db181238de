package checkpoint

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// masksVersion numbers the layout of a file of masks: a BOOL tensor for each
// layer, with its name and shape, true where a weight is left.
const masksVersion = "1"

const contentKey = "thresh.content"

var masksMetadata = map[string]string{"format": "pt", contentKey: "masks", safetensors.VersionKey: masksVersion}

// matchMasks returns the mask of each tensor of c that has one. It reports whether
// names had to be matched without a prefix, such as the "transformer." that a
// model gains with its head.
func (c *Checkpoint) matchMasks(file *Checkpoint) (masks map[string]tensor, prefixed bool, err error) {
	for _, s := range file.shards {
		if err := safetensors.CheckVersion(s.Metadata, masksVersion); err != nil {
			return nil, false, inFile(s.path, err)
		}
	}
	all := c.tensors()
	names := newCatalogue(all)
	masks = map[string]tensor{}
	for _, mask := range file.tensors() {
		t, found := names.byName[mask.Name]
		if !found {
			t, found = onlyWithPrefix(mask.Name, all)
			prefixed = true
		}
		_, repeated := masks[t.Name]
		switch {
		case !found || repeated:
			err = fmt.Errorf("%s has no tensor of this name%s", c.name, nearNames(mask.Name, all))
		case !slices.Equal(t.Shape, mask.Shape):
			err = fmt.Errorf("the mask has the shape %v, but the tensor in %s has %v", mask.Shape, c.name, t.Shape)
		case !t.isLayer():
			err = fmt.Errorf("in %s it is no layer: no floating-point tensor of two or more dimensions", c.name)
		case mask.DType.Type() == 0:
			err = fmt.Errorf("a mask cannot have the type %s", mask.DType)
		}
		if err != nil {
			return nil, false, mask.fault(err)
		}
		masks[t.Name] = mask
	}
	// Tied weights are one layer, and take the first of their masks.
	settled := map[string]bool{} // by a group's first name
	for _, t := range all {
		mask, masked := masks[t.Name]
		if !masked || t.tied == nil || settled[t.tied[0]] {
			continue
		}
		settled[t.tied[0]] = true
		for _, name := range t.tied {
			masks[name] = mask
		}
	}
	return masks, prefixed, nil
}

// onlyWithPrefix returns the one tensor whose name differs from name by a prefix.
func onlyWithPrefix(name string, all []tensor) (found tensor, ok bool) {
	count := 0
	for _, t := range all {
		if strings.HasSuffix(t.Name, "."+name) || strings.HasSuffix(name, "."+t.Name) {
			found = t
			count++
		}
	}
	return found, count == 1
}

// readMask fills dst with the entries of mask from the given index on.
func readMask[T vec.Float](work *workspace, dst []T, mask tensor, first int) error {
	kind := mask.DType.Type()
	raw := room[byte](&work.raw, len(dst)*kind.Size())
	if err := mask.readAt(raw, int64(first)*int64(kind.Size())); err != nil {
		return err
	}
	dtype.Decode(dst, raw, kind)
	if kind == dtype.Bool {
		return nil
	}
	if i := slices.IndexFunc(dst, func(v T) bool { return v != 0 && v != 1 }); i >= 0 {
		return mask.fault(fmt.Errorf("the entry at %s is %v, but a mask holds only 0 and 1", mask.place(int64(first+i)), dst[i]))
	}
	return nil
}

// writeMask writes a byte for each weight: 1 if it is not zero, or if all are free.
func writeMask[T vec.Float](work *workspace, out io.Writer, w []T, free bool) error {
	mask := room[byte](&work.raw, len(w))
	var least byte
	if free {
		least = 1
	}
	for i, v := range w {
		kept := least
		if v != 0 {
			kept = 1
		}
		mask[i] = kept
	}
	_, err := out.Write(mask)
	return err
}
