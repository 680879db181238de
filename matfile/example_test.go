package matfile_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/matfile"
)

// Read a table, make its rows sparse, and save them for NumPy.
func Example() {
	m, err := matfile.Read[float32]("../testdata/example.csv")
	if err != nil {
		log.Fatal(err)
	}
	if _, err := gsp.ProjectRows(m, m, 1, nil); err != nil {
		log.Fatal(err)
	}
	path := filepath.Join(os.TempDir(), "thresh-example.npy")
	if err := matfile.Write(path, m); err != nil {
		log.Fatal(err)
	}
	defer os.Remove(path)

	saved, err := matfile.Read[float32](path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(saved.Rows, saved.Cols, saved.Row(1))
	// Output: 3 10 [0 0 0 0 -24 0 0 0 0 0]
}

func ExampleReadSparse() {
	counts, names, err := matfile.ReadSparse[float32]("testdata/cells") // a 10x Genomics folder
	if err != nil {
		log.Fatal(err)
	}
	for i, cell := range names.Rows {
		genes, values := counts.Row(i)
		for e, j := range genes {
			fmt.Println(cell, names.Columns[j], values[e])
		}
	}
	// Output:
	// AAAC-1 LYZ 7
	// AAAC-1 PPBP 1
	// TTTG-1 NKG7 4
}
