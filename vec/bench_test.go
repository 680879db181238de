package vec_test

import (
	"bufio"
	"fmt"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// numpyProduct times a burst of products for each line that it reads.
const numpyProduct = `
import sys, time, numpy as np
kind, form, m, k, n = sys.argv[1], sys.argv[2], *map(int, sys.argv[3:])
draw = lambda *shape: np.random.default_rng(1).standard_normal(shape).astype(kind)
a = draw(k, m).T if form == "TMul" else draw(m, k)
b = {"MulT": draw(n, k).T, "Gram": a.T}.get(form, draw(k, n))
c = np.empty((m, n), kind)
for _ in sys.stdin:
    np.matmul(a, b, out=c)
    start, calls = time.perf_counter(), 0
    while time.perf_counter() - start < 0.01:
        np.matmul(a, b, out=c)
        calls += 1
    print((time.perf_counter() - start) / calls, flush=True)
`

// BenchmarkProduct reports the speed of an m×k×n product as a share of that of
// OpenBLAS, which takes turns with it on one core.
func BenchmarkProduct(b *testing.B) {
	for _, shape := range [][3]int{{1024, 1024, 1024}, {2429, 361, 49}, {49, 2429, 361}, {100, 784, 300}} {
		for _, form := range []string{"Mul", "MulT", "TMul", "Gram"} {
			if form != "Gram" || shape[0] == shape[2] {
				name := fmt.Sprintf("%dx%dx%d/%s", shape[0], shape[1], shape[2], form)
				b.Run(name+"/float32", func(b *testing.B) { againstOpenBLAS[float32](b, form, shape[0], shape[1], shape[2]) })
				b.Run(name+"/float64", func(b *testing.B) { againstOpenBLAS[float64](b, form, shape[0], shape[1], shape[2]) })
			}
		}
	}
}

func againstOpenBLAS[T vec.Float](b *testing.B, form string, m, k, n int) {
	testenv.OneCore(b)
	left, right, c := random[T](1, m, k).Clone(), random[T](2, k, n).Clone(), vec.NewMatrix[T](m, n, nil)
	leftT, rightT := transposed(left).Clone(), transposed(right).Clone()
	ours := map[string]func(){
		"Mul": func() { vec.Mul(c, left, right) }, "MulT": func() { vec.MulT(c, left, rightT) },
		"TMul": func() { vec.TMul(c, leftT, right) }, "Gram": func() { vec.Gram(c, left) },
	}[form]
	cmd := testenv.Python(b, "numpy", "-c", numpyProduct, fmt.Sprintf("%T", T(0)), form, fmt.Sprint(m), fmt.Sprint(k), fmt.Sprint(n))
	ask, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	defer cmd.Wait()
	defer ask.Close()
	answers := bufio.NewScanner(out)
	var shares, times []float64
	for range 11 * b.N {
		fmt.Fprintln(ask)
		answers.Scan()
		theirs, err := strconv.ParseFloat(answers.Text(), 64)
		if err != nil {
			b.Fatal(err)
		}
		t := testenv.Seconds(ours)
		shares, times = append(shares, theirs/t), append(times, t)
	}
	b.ReportMetric(testenv.Median(times)*1e9, "ns/op")
	b.ReportMetric(2e-9*float64(m)*float64(k)*float64(n)/testenv.Median(times), "GFLOPS")
	b.ReportMetric(testenv.Median(shares), "of-OpenBLAS")
}

// BenchmarkOneRow reports the time of a product with one row as a multiple of that of gonum's
// MulVec, in float64 on one core.
func BenchmarkOneRow(b *testing.B) {
	for _, shape := range [][2]int{{20, 50}, {500, 2000}, {2000, 500}, {10_000, 8}, {8, 10_000}, {4096, 4096}} {
		m, n := shape[0], shape[1]
		w, x, y := random[float64](1, m, n).Clone(), random[float64](2, 1, n).Clone(), random[float64](3, 1, m).Clone()
		toX, toY := x.Clone(), y.Clone()
		dense := mat.NewDense(m, n, w.Data)
		compare := func(form string, ours func(), dst []float64, matrix mat.Matrix, src []float64) {
			b.Run(fmt.Sprintf("%dx%d/%s", m, n, form), func(b *testing.B) {
				testenv.OneCore(b)
				to, from := mat.NewVecDense(len(dst), dst), mat.NewVecDense(len(src), src)
				b.ReportMetric(testenv.Ratio(b, ours, func() { to.MulVec(matrix, from) }), "times-gonum")
			})
		}
		compare("Mul", func() { vec.Mul(toX, y, w) }, toX.Data, dense.T(), y.Data)
		compare("MulT", func() { vec.MulT(toY, x, w) }, toY.Data, dense, x.Data)
	}
}
