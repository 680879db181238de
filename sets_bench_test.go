package thresh_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// The benchmarks of package project, in float32 on one core:
//
//	go test -run '^$' -bench Sets -benchtime 1x .

// eachLength runs f on a million Gaussian entries, in rows of each length.
func eachLength(b *testing.B, f func(b *testing.B, src vec.Matrix[float32])) {
	for _, length := range []int{3, 10, 32, 128, 1000, 32_000, 1_000_000} {
		b.Run(fmt.Sprint("n=", length), func(b *testing.B) { f(b, random[float32](testenv.Gaussian, 1_000_000/length, length)) })
	}
}

func onto(b *testing.B, dst, src vec.Matrix[float32], set project.Set) func() {
	return func() {
		if err := project.Rows(dst, src, set); err != nil {
			b.Fatal(err)
		}
	}
}

// The sums, for each entry, at which a tenth of a long Gaussian vector stays: the means of
// max(x − 1.282, 0) and of max(|x| − 1.645, 0).
const simplexTenth, ballTenth = 0.0473, 0.0418

type namedSum struct {
	name string
	sum  float64
}

func sums(length int, tenth float64) []namedSum {
	return []namedSum{{"sum=1", 1}, {"tenth", tenth * float64(length)}}
}

// kept returns the mean number of non-zeros in a row.
func kept(m vec.Matrix[float32]) (count float64) {
	for _, v := range m.Data {
		if v != 0 {
			count++
		}
	}
	return count / float64(m.Rows)
}

// BenchmarkSetsSimplexAndBall sets them beside hoyer.ProjectRows at s = 0.9.
func BenchmarkSetsSimplexAndBall(b *testing.B) {
	eachLength(b, func(b *testing.B, src vec.Matrix[float32]) {
		dst := src.Clone()
		baseline := func() {
			if _, err := hoyer.ProjectRows(dst, src, 0.9, nil); err != nil {
				b.Fatal(err)
			}
		}
		compare := func(name string, set func(float64) project.Set, tenth float64) {
			for _, c := range sums(src.Cols, tenth) {
				b.Run(name+"/"+c.name, func(b *testing.B) {
					testenv.OneCore(b)
					run := onto(b, dst, src, set(c.sum))
					b.ReportMetric(testenv.Ratio(b, run, baseline), "times-hoyer")
					run()
					b.ReportMetric(kept(dst), "kept")
				})
			}
		}
		compare("simplex", project.Simplex, simplexTenth)
		compare("ball", project.L1Ball, ballTenth)
	})
}

// BenchmarkSetsCappedAndSparse sets them beside the simplex of the same sum. So that they bind,
// the limit is about the simplex's mean non-zero entry, and k is half its mean support.
func BenchmarkSetsCappedAndSparse(b *testing.B) {
	eachLength(b, func(b *testing.B, src vec.Matrix[float32]) {
		dst := src.Clone()
		for _, c := range sums(src.Cols, simplexTenth) {
			compare := func(name string, set func(support float64) project.Set) {
				b.Run(name+"/"+c.name, func(b *testing.B) {
					testenv.OneCore(b)
					baseline := onto(b, dst, src, project.Simplex(c.sum))
					baseline()
					b.ReportMetric(testenv.Ratio(b, onto(b, dst, src, set(kept(dst))), baseline), "times-simplex")
				})
			}
			compare("capped", func(support float64) project.Set { return project.CappedSimplex(c.sum, c.sum/max(support, 1.5)) })
			compare("sparse", func(support float64) project.Set { return project.SparseSimplex(c.sum, int(math.Ceil(support/2))) })
		}
	})
}

// BenchmarkSetsTopK reports the time for an entry, and sets LargestRows beside it.
func BenchmarkSetsTopK(b *testing.B) {
	eachLength(b, func(b *testing.B, src vec.Matrix[float32]) {
		for _, k := range slices.Compact([]int{1, max(1, src.Cols/10), (src.Cols + 1) / 2}) {
			b.Run(fmt.Sprint("k=", k), func(b *testing.B) {
				testenv.OneCore(b)
				values, index := onto(b, src.Clone(), src, project.TopK(k)), make([]int, k*src.Rows)
				indices := func() {
					if err := project.LargestRows(index, src, k); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(1/testenv.Ratio(b, values, indices), "indices/values")
				var times []float64
				for range 5 {
					times = append(times, testenv.Seconds(values))
				}
				b.ReportMetric(testenv.Median(times)*1e9/float64(len(src.Data)), "ns/entry")
			})
		}
	})
}

// condat projects x onto the simplex by the method of L. Condat, "Fast projection onto the simplex
// and the l1 ball" (2016). It keeps a list of candidates, whose threshold is a lower bound on the
// true one. scratch is as long as x.
func condat(dst, x, scratch []float32, sum float32) {
	// The candidates are scratch[first:end], and those set aside lie before them.
	first, end, threshold := 0, 1, x[0]-sum
	scratch[0] = x[0]
	for _, v := range x[1:] {
		if v <= threshold {
			continue
		}
		threshold += (v - threshold) / float32(end-first+1)
		if threshold <= v-sum { // v alone gives a better bound
			first, threshold = end, v-sum
		}
		scratch[end] = v
		end++
	}
	for i := first - 1; i >= 0; i-- {
		if v := scratch[i]; v > threshold {
			first--
			scratch[first] = v
			threshold += (v - threshold) / float32(end-first)
		}
	}
	for list := scratch[first:end]; ; {
		count, stay := len(list), 0
		for _, v := range list {
			if v > threshold {
				list[stay] = v
				stay++
			} else {
				count--
				threshold += (threshold - v) / float32(count)
			}
		}
		if stay == len(list) {
			break
		}
		list = list[:stay]
	}
	for j, v := range x {
		dst[j] = max(v-threshold, 0)
	}
}

var vectorLengths = []int{3, 5, 10, 16, 32, 64, 128, 1000, 10_000, 100_000}

func TestCondatAgreesWithProject(t *testing.T) {
	for _, n := range vectorLengths {
		src := random[float32](testenv.Gaussian, 1+1000/n, n)
		got, want, scratch := make([]float32, n), make([]float32, n), make([]float32, n)
		for _, c := range sums(n, simplexTenth) {
			for i := range src.Rows {
				condat(got, src.Row(i), scratch, float32(c.sum))
				err := project.Vector(want, src.Row(i), project.Simplex(c.sum))
				if vec.Axpy(got, -1, want, got); err != nil || !(vec.MaxAbs(got) < 1e-4) {
					t.Fatalf("length %d, %s, row %d: they differ by %v (%v)", n, c.name, i, vec.MaxAbs(got), err)
				}
			}
		}
	}
}

// BenchmarkSetsOneVector sets project.Vector beside condat. Both go through so many different
// vectors that the CPU cannot learn their branches.
func BenchmarkSetsOneVector(b *testing.B) {
	for _, n := range vectorLengths {
		for _, c := range sums(n, simplexTenth) {
			b.Run(fmt.Sprintf("n=%d/%s", n, c.name), func(b *testing.B) {
				testenv.OneCore(b)
				src := random[float32](testenv.Gaussian, max(8, 250_000/n), n)
				dst, scratch, set := make([]float32, n), make([]float32, n), project.Simplex(c.sum)
				ours := func() {
					for i := range src.Rows {
						if err := project.Vector(dst, src.Row(i), set); err != nil {
							b.Fatal(err)
						}
					}
				}
				scalar := func() {
					for i := range src.Rows {
						condat(dst, src.Row(i), scratch, float32(c.sum))
					}
				}
				b.ReportMetric(testenv.Ratio(b, ours, scalar), "times-condat")
				b.ReportMetric(testenv.Seconds(ours)*1e9/float64(src.Rows), "ns/vector")
			})
		}
	}
}
