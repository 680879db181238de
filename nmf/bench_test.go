package nmf_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
)

// scikitLearn prints the seconds, the iterations and the relative error of an
// unconstrained fit.
const scikitLearn = `
import sys, time, warnings
import numpy as np
from sklearn.decomposition import NMF
warnings.simplefilter("ignore")
x = np.load(sys.argv[1]).astype(np.float64)
model = NMF(49, init="random", max_iter=500, tol=0, random_state=0)
start = time.perf_counter()
model.fit_transform(x)
print(time.perf_counter() - start, model.n_iter_, model.reconstruction_err_ / np.linalg.norm(x))
`

// BenchmarkCBCL is 500 iterations of PSNMF at rank 49 and sparsity 0.85, on one
// core, beside 500 of scikit-learn's NMF without a constraint.
func BenchmarkCBCL(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	path, data := loadCBCL(b)
	out, err := testenv.Python(b, "numpy, sklearn", "-c", scikitLearn, path).Output()
	if err != nil {
		b.Fatal(err)
	}
	var seconds, theirError float64
	var iterations int
	if _, err := fmt.Sscan(string(out), &seconds, &iterations, &theirError); err != nil || iterations != 500 {
		b.Fatalf("scikit-learn printed %q", out)
	}
	var m *nmf.Model[float64]
	for b.Loop() {
		m, err = nmf.Fit(b.Context(), data, 49, &options{Sparsity: 0.85, MaxIterations: 500, Tolerance: math.SmallestNonzeroFloat64})
		if err != nil || m.Iterations != 500 {
			b.Fatal("the fit did not run 500 iterations: ", err)
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/seconds, "x-sklearn")
	b.ReportMetric(seconds, "sklearn-s")
	b.ReportMetric(100*m.RelativeError, "%error")
	b.ReportMetric(100*theirError, "sklearn-%error")
}
