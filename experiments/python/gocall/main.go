// Gocall is the baseline of overhead.py: gsp.ProjectRows, called from Go.
//
// Standard input gives the rows, the columns and the calls of a turn as int64,
// and then a float32 matrix, all little-endian. For each further byte it takes a
// turn, and prints the median seconds of a call.
package main

import (
	"encoding/binary"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/vec"
)

const sparsity = 0.9

func main() {
	var size struct{ Rows, Cols, Calls int64 }
	check(binary.Read(os.Stdin, binary.LittleEndian, &size))
	src := vec.NewMatrix[float32](int(size.Rows), int(size.Cols), nil)
	check(binary.Read(os.Stdin, binary.LittleEndian, src.Data))
	dst := src.Clone()
	seconds := make([]float64, size.Calls)
	for {
		_, err := os.Stdin.Read(make([]byte, 1))
		if err != nil {
			return
		}
		for i := range seconds {
			start := time.Now()
			_, err := gsp.ProjectRows(dst, src, sparsity, nil)
			seconds[i] = time.Since(start).Seconds()
			check(err)
		}
		slices.Sort(seconds)
		fmt.Println(seconds[len(seconds)/2])
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
