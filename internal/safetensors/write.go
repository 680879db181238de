package safetensors

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"

	"github.com/thresh/thresh/internal/dtype"
)

// WriteHeader starts a file of the given tensors, whose bytes the caller then
// writes in the same order. It sets their Offset, and their Size unless the type
// is not known.
func WriteHeader(w io.Writer, tensors []Tensor, metadata map[string]string) error {
	b := append(make([]byte, 8, 1024), '{')
	// Strings and integers always marshal.
	member := func(name string, value []byte) {
		if len(b) > 9 {
			b = append(b, ',')
		}
		key, _ := json.Marshal(name)
		b = append(append(append(b, key...), ':'), value...)
	}
	if metadata != nil {
		value, _ := json.Marshal(metadata)
		member(metadataKey, value)
	}
	seen := map[string]bool{metadataKey: true}
	var end int64
	for i := range tensors {
		t := &tensors[i]
		bits := t.Len() * int64(t.DType.Bits())
		if t.DType.Bits() == 0 {
			bits = 8 * t.Size
		}
		if seen[t.Name] || t.DType.Bits() == 0 && t.Size == 0 && t.Len() != 0 || bits < 0 || bits%8 != 0 {
			return fmt.Errorf("tensor %q, of type %s and shape %v, is repeated or cannot be written", t.Name, t.DType, t.Shape)
		}
		seen[t.Name] = true
		t.Offset, t.Size = end, bits/8
		end += t.Size
		value, _ := json.Marshal(entry{t.DType, append([]int{}, t.Shape...), []int64{t.Offset, end}})
		member(t.Name, value)
	}
	// Padding aligns the data for readers that map the file.
	for b = append(b, '}'); len(b)%8 != 0; {
		b = append(b, ' ')
	}
	binary.LittleEndian.PutUint64(b, uint64(len(b)-8))
	for i := range tensors {
		tensors[i].Offset += int64(len(b))
	}
	_, err := w.Write(b)
	return err
}

// Value is a tensor with its little-endian bytes.
type Value struct {
	Name  string
	DType DType
	Shape []int
	Data  []byte
}

// FromFloats returns x as an F32 or F64 tensor, which may share its memory.
func FromFloats[T float32 | float64](name string, shape []int, x []T) Value {
	if dtype.Of[T]() == dtype.Float32 {
		return Value{name, F32, shape, dtype.Encode(x)}
	}
	return Value{name, F64, shape, dtype.Encode(x)}
}

// Write writes a whole file.
func Write(w io.Writer, values []Value, metadata map[string]string) error {
	tensors := make([]Tensor, len(values))
	for i, v := range values {
		tensors[i] = Tensor{Name: v.Name, DType: v.DType, Shape: v.Shape}
		if tensors[i].Len()*int64(v.DType.Bits()) != 8*int64(len(v.Data)) {
			return fmt.Errorf("tensor %q has %d bytes, which does not fit %s of shape %v", v.Name, len(v.Data), v.DType, v.Shape)
		}
	}
	if err := WriteHeader(w, tensors, metadata); err != nil {
		return err
	}
	for _, v := range values {
		if _, err := w.Write(v.Data); err != nil {
			return err
		}
	}
	return nil
}
