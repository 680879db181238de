package asm_test

import (
	"fmt"

	"github.com/thresh/thresh/asm"
)

func ExampleAvailable() {
	agree := true
	for _, set := range asm.Available[float32]() {
		agree = agree && set.Dot([]float32{1, 2}, []float32{3, 4}) == 11
	}
	fmt.Println(agree)
	// Output: true
}
