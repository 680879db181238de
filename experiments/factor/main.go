// Factor reruns the experiments of the papers behind nmf and sspca, and prints
// their figures.
//
//	go run ./experiments/factor [-data DIR] [-pictures DIR] [NAME ...]
//
// The names are synthetic, cbcl, weighted, denoising and faces; the default is
// all of them. The data folder holds cbcl/cbcl.npy, orl/orl.npy and orl/labels.npy.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/vec"
)

type matrix = vec.Matrix[float64]

var (
	dataDir    = flag.String("data", os.Getenv("THRESH_DATA"), "the folder of public data sets")
	pictureDir = flag.String("pictures", "", "a folder to draw pictures in")

	ctx = context.Background()

	names       = []string{"synthetic", "cbcl", "weighted", "denoising", "faces"}
	experiments = []func(){exactProducts, cbcl, weighted, denoising, faces}
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	for _, name := range flag.Args() {
		if !slices.Contains(names, name) {
			log.Fatalf("no experiment is called %q; there are %v", name, names)
		}
	}
	for i, name := range names {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), name) {
			fmt.Printf("== %s\n", name)
			experiments[i]()
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[V any](value V, err error) V {
	check(err)
	return value
}

func load(name string) matrix {
	if *dataDir == "" {
		log.Fatalf("name the folder that holds %s with -data or THRESH_DATA", name)
	}
	return must(arrayfile.Load[float64](filepath.Join(*dataDir, name)))
}

// draw writes a picture, if a folder was named for them.
func draw(name string, write func(io.Writer) error) {
	if *pictureDir != "" {
		f := must(os.Create(filepath.Join(*pictureDir, name+".png")))
		check(errors.Join(write(f), f.Close()))
	}
}

// drawTiles draws the rows of the matrices, one after another.
func drawTiles(name string, height, width int, parts ...matrix) {
	var entries []float64
	for _, m := range parts {
		entries = append(entries, m.Clone().Data...)
	}
	all := vec.NewMatrix(len(entries)/(height*width), height*width, entries)
	draw(name, func(w io.Writer) error { return picture.Tiles(w, all, height, width) })
}

// spread gives the median of some figures and their range, in a format such as "%.2f".
func spread(format string, x []float64) string {
	x = slices.Sorted(slices.Values(x))
	return fmt.Sprintf(format+" ("+format+" to "+format+")", (x[(len(x)-1)/2]+x[len(x)/2])/2, x[0], x[len(x)-1])
}
