package main

// #include <stdlib.h>
//
// // Unlike C.malloc, this can return NULL.
// static void *try_malloc(size_t size) { return malloc(size); }
import "C"

import (
	"fmt"
	"unsafe"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// newScratch returns a matrix of arbitrary entries, which must be given to
// freeScratch. It is outside Go's heap, so a lack of memory is an error and not
// the end of the process.
func newScratch[T vec.Float](rows, cols int) (vec.Matrix[T], error) {
	size := rows * cols * int(unsafe.Sizeof(T(0)))
	data := C.try_malloc(C.size_t(max(size, 1)))
	if data == nil {
		return vec.Matrix[T]{}, fmt.Errorf("%w: a working copy needs %s", errMemory, memory.Format(float64(size)))
	}
	return vec.NewMatrix(rows, cols, unsafe.Slice((*T)(data), rows*cols)), nil
}

func freeScratch[T vec.Float](m vec.Matrix[T]) { C.free(unsafe.Pointer(unsafe.SliceData(m.Data))) }
