package smo

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/thresh/thresh/vec"
)

// without takes solvers out of the table until the test ends.
func without(t testing.TB, names ...string) {
	saved := solvers
	t.Cleanup(func() { solvers = saved })
	for row := range solvers {
		if slices.Contains(names, solvers[row].name) {
			solvers[row].suits = func(*situation) bool { return false }
		}
	}
}

// needSolver checks that one solver found nine codes in ten.
func needSolver[T vec.Float](t testing.TB, what string, codes *Codes[T], name string) {
	t.Helper()
	counts := map[string]int{}
	for row, count := range codes.answered {
		counts[solvers[row].name] = count
	}
	if rows, _ := codes.Dims(); 10*counts[name] < 9*rows {
		t.Errorf("%s: %s was to solve it, and the counts are %v", what, name, counts)
	}
}

// A specialty is a kind of problem that one solver is there for.
type specialty struct {
	solver, name           string
	atoms, length, signals int
	offset                 float64
	coder                  CoderOptions[float64]
	opts                   Options
}

var (
	noGram      = CoderOptions[float64]{Memory: 8 << 20}
	specialties = []specialty{
		{solver: "plain", name: "lasso", atoms: 50, length: 80, signals: 50, opts: Options{Lambda: 0.1, Method: Plain}},
		{solver: "normal", name: "least squares", atoms: 100, length: 200, signals: 100},
		{solver: "normal", name: "one step", atoms: 100, length: 200, signals: 100, opts: Options{MaxIterations: 1}},
		{solver: "tableau", name: "lasso", atoms: 3, length: 3, signals: 2000, opts: Options{Lambda: 0.05}},
		{solver: "tableau", name: "non-negative", atoms: 6, length: 30, signals: 2000, offset: 1, opts: Options{NonNegative: true}},
		{solver: "tableau", name: "proportions", atoms: 4, length: 30, signals: 2000, offset: 1, opts: proportions},
		{solver: "tableau", name: "triangle", atoms: 3, length: 2, signals: 2000, opts: proportions},
		{solver: "bordering", name: "lasso", atoms: 256, length: 64, signals: 200, offset: 1, opts: Options{Lambda: 0.1}},
		{solver: "bordering", name: "pursuit", atoms: 256, length: 64, signals: 200, opts: Options{NonZeros: 10}},
		{solver: "lockstep", name: "lasso", atoms: 2000, length: 100, signals: 50, offset: 1, coder: noGram, opts: Options{Lambda: 0.3}},
		{solver: "activeset", name: "proportions", atoms: 30, length: 20, signals: 50, opts: proportions},
		{solver: "activeset", name: "many atoms", atoms: 1000, length: 20, signals: 20, opts: Options{Lambda: 0.1}},
		{solver: "descent", name: "on H", atoms: 300, length: 1500, signals: 5, opts: Options{Lambda: 0.001}},
		{solver: "descent", name: "few steps", atoms: 300, length: 1500, signals: 5, opts: Options{Lambda: 0.001, MaxIterations: 150}},
		{solver: "descent", name: "on the residual", atoms: 1200, length: 300, signals: 2, coder: noGram, opts: Options{Lambda: 0.01, Ridge: 5, NonNegative: true}},
		{solver: "newton", name: "pivoting", atoms: 500, length: 550, signals: 2, offset: 2, opts: Options{Lambda: 0.001}},
		{solver: "newton", name: "pivoting on long atoms", atoms: 500, length: 2000, signals: 2, offset: 2, opts: Options{Lambda: 0.001}},
		{solver: "newton", name: "dual", atoms: 900, length: 10, signals: 2, offset: 1, opts: Options{Lambda: 0.01, Ridge: 0.5}},
		{solver: "newton", name: "proportions", atoms: 1000, length: 20, signals: 2, offset: 1, opts: Options{Ridge: 30, NonNegative: true, SumToOne: true}},
		{solver: "newton", name: "long proportions", atoms: 500, length: 600, signals: 2, offset: 1, opts: Options{Ridge: 30, NonNegative: true, SumToOne: true}},
		{solver: "bordering", name: "one signal", atoms: 256, length: 32, signals: 1, opts: Options{Lambda: 0.1}},
		{solver: "qr", name: "offset", atoms: 3, length: 20, signals: 20, offset: 1e5, opts: Options{}},
	}
)

func (s specialty) data() (atoms, signals vec.Matrix[float64]) {
	r := newRand(60)
	return random[float64](r, s.atoms, s.length, s.offset), random[float64](r, s.signals, s.length, s.offset)
}

// Another solver would give the same answer, so only a count shows that one has run.
func TestEachSolverRunsAndAgreesWithTheActiveSet(t *testing.T) {
	var others []string
	for _, row := range solvers {
		if !slices.ContainsFunc(specialties, func(s specialty) bool { return s.solver == row.name }) {
			t.Errorf("no problem is meant for %s", row.name)
		}
		if row.name != "activeset" {
			others = append(others, row.name)
		}
	}
	for _, s := range specialties {
		t.Run(s.solver+"/"+s.name, func(t *testing.T) {
			atoms, signals := s.data()
			got := mustEncode(t, mustCoder(t, atoms, &s.coder), signals, s.opts)
			needSolver(t, s.name, got, s.solver)
			without(t, others...)
			limit := cmp.Or(s.opts.MaxIterations, math.MaxInt)
			s.opts.Method, s.opts.MaxIterations = ActiveSet, 0
			want := mustEncode(t, mustCoder(t, atoms, nil), signals, s.opts)
			for i := range signals.Rows {
				if r := got.Result(i); !r.Converged || r.Iterations > limit || math.Abs(r.Objective-want.Result(i).Objective) > 1e-12*max(1, s.offset*s.offset) {
					t.Fatalf("signal %d: %+v, want %+v", i, r, want.Result(i))
				}
			}
		})
	}
}

// BenchmarkGain gives how many times longer a problem takes without the solver that is meant for it.
func BenchmarkGain(b *testing.B) {
	for _, s := range specialties {
		if s.solver == "plain" || s.solver == "activeset" || s.solver == "qr" || s.opts.MaxIterations > 0 {
			continue
		}
		b.Run(s.solver+"/"+s.name, func(b *testing.B) {
			atoms, signals := s.data()
			least := func() time.Duration {
				coder, least := mustCoder(b, atoms, &s.coder), time.Hour
				for range b.N {
					start := time.Now()
					mustEncode(b, coder, signals, s.opts)
					least = min(least, time.Since(start))
				}
				return least
			}
			with := least()
			without(b, s.solver)
			b.ReportMetric(float64(with), "ns/op")
			b.ReportMetric(float64(least())/float64(with), "gain")
		})
	}
}

// BenchmarkRowsOnDemand gives how many times longer a new coder takes over one signal if it makes
// the Gram matrix, which is the other way to the bits that the signal gets in a batch.
func BenchmarkRowsOnDemand(b *testing.B) {
	atoms, signal := specialty{atoms: 256, length: 32, signals: 1}.data()
	least := map[bool]time.Duration{false: time.Hour, true: time.Hour}
	for b.Loop() {
		for _, whole := range []bool{false, true} {
			start := time.Now()
			mustEncode(b, mustCoder(b, atoms, &CoderOptions[float64]{Precompute: whole}), signal, Options{Lambda: 0.3})
			least[whole] = min(least[whole], time.Since(start))
		}
	}
	b.ReportMetric(float64(least[true])/float64(least[false]), "gain")
}
