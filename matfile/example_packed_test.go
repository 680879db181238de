package matfile_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/thresh/thresh/matfile"
	"github.com/thresh/thresh/vec"
)

func must[V any](value V, err error) V {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Classify images with a LeNet-300-100 that is 95% zeros. It was made by
//
//	thresh train lenet300 --data testdata/shapes --epochs 20 --zeros 0.95 -o sparse.safetensors
//	thresh pack sparse.safetensors -o lenet300.safetensors
func ExampleReadPacked() {
	x := must(matfile.Read[float32]("../testdata/shapes/t10k-images-idx3-ubyte.gz"))
	vec.Scale(x.Data, 1.0/255, x.Data)

	for _, layer := range []string{"fc1", "fc2", "fc3"} {
		w := must(matfile.ReadPacked[float32]("testdata/lenet300.safetensors:" + layer + ".weight"))
		bias := must(matfile.Read[float32]("testdata/lenet300.safetensors:" + layer + ".bias")).Data
		y := vec.NewMatrix[float32](x.Rows, len(bias), nil)
		vec.MulTPacked(y, x, w)
		for i := range y.Rows {
			vec.Axpy(y.Row(i), 1, bias, y.Row(i))
		}
		if layer != "fc3" {
			for i, v := range y.Data {
				y.Data[i] = max(v, 0)
			}
		}
		x = y
	}

	right := 0
	for i, label := range must(matfile.Read[float32]("../testdata/shapes/t10k-labels-idx1-ubyte.gz")).Data {
		if slices.Index(x.Row(i), slices.Max(x.Row(i))) == int(label) {
			right++
		}
	}
	fmt.Printf("%d of %d are right\n", right, x.Rows)
	// Output: 100 of 100 are right
}
