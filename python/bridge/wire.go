package main

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/thresh/thresh/vec"
)

// A struct crosses between Python and Go as a sequence of 8-byte words, field
// after field. A scalar is one word. An array is in C order, and is its address
// followed by its dimensions; in a result the address is left out. A string
// crosses as the array of its bytes.

// codecs has an entry for each type that a field may have.
var codecs = map[reflect.Type]codec{
	reflect.TypeFor[bool]():                scalarCodec[bool]("bool"),
	reflect.TypeFor[int]():                 scalarCodec[int]("int64"),
	reflect.TypeFor[uint64]():              scalarCodec[uint64]("uint64"),
	reflect.TypeFor[float64]():             scalarCodec[float64]("float64"),
	reflect.TypeFor[string]():              stringCodec(),
	reflect.TypeFor[[]bool]():              sliceCodec[bool]("bool"),
	reflect.TypeFor[[]byte]():              sliceCodec[byte]("uint8"),
	reflect.TypeFor[[]int]():               sliceCodec[int]("int64"),
	reflect.TypeFor[[]int32]():             sliceCodec[int32]("int32"),
	reflect.TypeFor[[]float32]():           sliceCodec[float32]("float32"),
	reflect.TypeFor[[]float64]():           sliceCodec[float64]("float64"),
	reflect.TypeFor[vec.Matrix[float32]](): matrixCodec[float32]("float32"),
	reflect.TypeFor[vec.Matrix[float64]](): matrixCodec[float64]("float64"),
	reflect.TypeFor[stack[float32]]():      stackCodec[float32]("float32"),
	reflect.TypeFor[stack[float64]]():      stackCodec[float64]("float64"),
}

const wordSize = 8

// An int crosses as a word, so this fails to compile on a 32-bit machine.
var _ [wordSize]byte = [unsafe.Sizeof(int(0))]byte{}

// cursor is a place in a sequence of words.
type cursor struct {
	words unsafe.Pointer
	at    int
}

// next returns the word at the cursor as a V, and steps over it.
func next[V any](c *cursor) *V {
	word := unsafe.Add(c.words, c.at*wordSize)
	c.at++
	return (*V)(word)
}

// codec moves values of one type. Its functions take the address of a value.
type codec struct {
	Type        string `json:"type"` // NumPy's name for the entries, or "str"
	Dims        int    `json:"dims"`
	read, write func(value unsafe.Pointer, c *cursor)
	fetch       func(value, dst unsafe.Pointer)
}

func scalarCodec[V bool | int | uint64 | float64](name string) codec {
	return codec{
		Type:  name,
		read:  func(value unsafe.Pointer, c *cursor) { *(*V)(value) = *next[V](c) },
		write: func(value unsafe.Pointer, c *cursor) { *next[V](c) = *(*V)(value) },
	}
}

func stringCodec() codec {
	return codec{
		Type: "str", Dims: 1,
		read: func(value unsafe.Pointer, c *cursor) {
			data, length := *next[*byte](c), *next[int](c)
			*(*string)(value) = string(unsafe.Slice(data, length))
		},
		write: func(value unsafe.Pointer, c *cursor) { *next[int](c) = len(*(*string)(value)) },
		fetch: func(value, dst unsafe.Pointer) {
			text := *(*string)(value)
			copy(unsafe.Slice((*byte)(dst), len(text)), text)
		},
	}
}

func sliceCodec[V bool | byte | int | int32 | vec.Float](name string) codec {
	return codec{
		Type: name, Dims: 1,
		read: func(value unsafe.Pointer, c *cursor) {
			data, length := *next[*V](c), *next[int](c)
			*(*[]V)(value) = unsafe.Slice(data, length)
		},
		write: func(value unsafe.Pointer, c *cursor) { *next[int](c) = len(*(*[]V)(value)) },
		fetch: func(value, dst unsafe.Pointer) {
			entries := *(*[]V)(value)
			copy(unsafe.Slice((*V)(dst), len(entries)), entries)
		},
	}
}

func matrixCodec[T vec.Float](name string) codec {
	return codec{
		Type: name, Dims: 2,
		read: func(value unsafe.Pointer, c *cursor) {
			data, rows, cols := *next[*T](c), *next[int](c), *next[int](c)
			*(*vec.Matrix[T])(value) = vec.Matrix[T]{Rows: rows, Cols: cols, Stride: cols, Data: unsafe.Slice(data, rows*cols)}
		},
		write: func(value unsafe.Pointer, c *cursor) {
			m := (*vec.Matrix[T])(value)
			*next[int](c) = m.Rows
			*next[int](c) = m.Cols
		},
		fetch: func(value, dst unsafe.Pointer) {
			m := (*vec.Matrix[T])(value)
			entries := unsafe.Slice((*T)(dst), m.Rows*m.Cols)
			for i := range m.Rows {
				copy(entries[i*m.Cols:], m.Row(i))
			}
		},
	}
}

// stackCodec serves arguments only.
func stackCodec[T vec.Float](name string) codec {
	return codec{
		Type: name, Dims: 3,
		read: func(value unsafe.Pointer, c *cursor) {
			data, outer, length, inner := *next[*T](c), *next[int](c), *next[int](c), *next[int](c)
			*(*stack[T])(value) = stack[T]{outer, length, inner, unsafe.Slice(data, outer*length*inner)}
		},
	}
}

// field is a field of a struct that crosses.
type field struct {
	codec
	Name   string `json:"name"`
	Out    bool   `json:"out"`
	offset uintptr
}

// layout lists the fields of a struct.
type layout []field

// layoutOf panics if a field of S has no codec, and then the library does not load.
func layoutOf[S any]() layout {
	fields := layout{}
	for f := range reflect.TypeFor[S]().Fields() {
		c, ok := codecs[f.Type]
		if !ok {
			panic(fmt.Sprintf("bridge: %v.%s has a type that cannot cross", reflect.TypeFor[S](), f.Name))
		}
		fields = append(fields, field{c, f.Name, f.Tag.Get("bridge") == "out", f.Offset})
	}
	return fields
}

// record is a struct in memory.
type record struct {
	fields  layout
	address unsafe.Pointer
}

func (r record) read(words unsafe.Pointer) {
	c := cursor{words: words}
	for _, f := range r.fields {
		f.read(unsafe.Add(r.address, f.offset), &c)
	}
}

func (r record) write(words unsafe.Pointer) {
	c := cursor{words: words}
	for _, f := range r.fields {
		f.write(unsafe.Add(r.address, f.offset), &c)
	}
}

// fetch copies the entries of the array in field i to dst.
func (r record) fetch(i int, dst unsafe.Pointer) {
	r.fields[i].fetch(unsafe.Add(r.address, r.fields[i].offset), dst)
}
