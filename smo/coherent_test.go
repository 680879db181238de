package smo

import (
	"fmt"
	"math"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

func as[D, S vec.Float](m vec.Matrix[S]) vec.Matrix[D] {
	out := vec.NewMatrix[D](m.Rows, m.Cols, nil)
	for i := range m.Rows {
		data.Convert(out.Row(i), m.Row(i))
	}
	return out
}

func tabulate(rows, cols int, f func(i, j int) float64) vec.Matrix[float32] {
	m := vec.NewMatrix[float32](rows, cols, nil)
	for k := range m.Data {
		m.Data[k] = float32(f(k/cols, k%cols))
	}
	return m
}

func cosines(n, length int) vec.Matrix[float32] {
	return tabulate(n, length, func(i, j int) float64 { return math.Cos(math.Pi * float64(i) * (float64(j) + 0.5) / float64(n)) })
}

// coherent returns dictionaries whose atoms are nearly parallel, in numbers that both types hold.
func coherent(n, length int) map[string]vec.Matrix[float32] {
	r := newRand(uint64(n))
	place := func(i, n int) float64 { return float64(i) / float64(n-1) }
	return map[string]vec.Matrix[float32]{
		"cosines": cosines(n, length),
		"peaks": tabulate(n, length, func(i, j int) float64 {
			return math.Exp(-math.Pow((place(i, n)-place(j, length))/0.06, 2))
		}),
		"polynomials": tabulate(n, length, func(i, j int) float64 { return math.Pow(place(j, length), float64(i)) }),
		"constant": tabulate(n, length, func(_, j int) float64 {
			if j == 0 {
				return 1000
			}
			return r.Float64()
		}),
		"uniform": tabulate(n, length, func(_, _ int) float64 { return r.Float64() }),
	}
}

// mixtures returns convex combinations of three atoms: exact, and with more and more noise.
func mixtures(atoms vec.Matrix[float32], count int) vec.Matrix[float32] {
	r := newRand(77)
	signals := random[float32](r, count, atoms.Cols, 0)
	for i := range count {
		b := signals.Row(i)
		vec.Scale(b, []float32{0, 1, 0.01}[i%3], b)
		for _, share := range []float32{0.5, 0.3, 0.2} {
			vec.Axpy(b, share, atoms.Row(r.IntN(atoms.Rows)), b)
		}
	}
	return signals
}

// truth is what the definitions say of a code, from a residual with twice the digits.
type truth struct {
	objective, violation, residual, atZero float64
	rounding                               float64 // what rounding the code to its type may cost
}

func truthOf[T vec.Float](atoms vec.Matrix[T], b []T, codes *Codes[T], i int, o Options) (t truth) {
	index, value := codes.Row(i)
	r, x := make([]float64, len(b)), make([]float64, atoms.Rows)
	for j := range r {
		hi, lo := float64(b[j]), 0.0
		for l, atom := range index {
			u, v := -float64(value[l]), float64(atoms.Data[atom*atoms.Stride+j])
			product := float64(u * v)
			sum := hi + product
			part := sum - hi
			hi, lo = sum, lo+(hi-(sum-part))+(product-part)+math.FMA(u, v, -product)
		}
		r[j] = hi + lo
	}
	t.residual, t.atZero = math.Sqrt(dot(r, r)), dot(b, b)/2
	t.objective = dot(r, r) / 2
	for l, atom := range index {
		x[atom] = float64(value[l])
		t.objective += o.Lambda*math.Abs(x[atom]) + o.Ridge*x[atom]*x[atom]/2
		t.rounding += x[atom] * x[atom] * dot(atoms.Row(atom), atoms.Row(atom))
	}
	t.rounding *= max(kernel.Epsilon[T]()*kernel.Epsilon[T](), 4*qp.Epsilon)
	s, scale := make([]float64, atoms.Rows), 0.0
	least, greatest := math.Inf(1), math.Inf(-1)
	for atom := range s {
		for j, v := range atoms.Row(atom) {
			s[atom] -= float64(v) * r[j]
		}
		s[atom] += o.Ridge * x[atom]
		scale = max(scale, math.Abs(dot(atoms.Row(atom), b)))
		if x[atom] != 0 {
			least, greatest = min(least, s[atom]), max(greatest, s[atom])
		}
	}
	for atom, v := range s {
		if o.SumToOne {
			v -= (least + greatest) / 2
		}
		switch {
		case x[atom] < 0 && o.NonNegative:
			t.violation = math.Inf(1)
		case x[atom] != 0:
			t.violation = max(t.violation, math.Abs(v+math.Copysign(o.Lambda, x[atom])))
		case o.NonZeros == 0 || len(index) < o.NonZeros:
			t.violation = max(t.violation, qp.SlopeOf(v, o.NonNegative)-o.Lambda)
		}
	}
	if t.violation > 0 {
		t.violation /= scale
	}
	return t
}

// needHonest checks what is reported of each code against the code itself.
func needHonest[T vec.Float](t testing.TB, atoms, signals vec.Matrix[T], codes *Codes[T], o Options) []truth {
	t.Helper()
	var truths []truth
	for i := range signals.Rows {
		is, says := truthOf(atoms, signals.Row(i), codes, i, o), codes.Result(i)
		tolerance, floor := kernel.Pick[T](1e-4, 1e-9), 1e-13*math.Sqrt(is.atZero+is.rounding/qp.Epsilon)
		switch {
		case !(is.objective <= is.atZero*(1+1e-15)) && !o.SumToOne:
			t.Errorf("%+v: signal %d is worse than zero: %+v", o, i, is)
		case !(math.Abs(says.Objective-is.objective) <= 1e-8*is.objective+floor*(floor+is.residual)):
			t.Errorf("%+v: signal %d has the wrong objective: %+v, but %+v", o, i, says, is)
		case !(math.Abs(codes.Residual(i)-is.residual) <= 1e-8*is.residual+floor):
			t.Errorf("%+v: signal %d has the residual %v, but %+v", o, i, codes.Residual(i), is)
		case says.Converged && !(is.violation <= 1.01*tolerance), !(math.Abs(says.Violation-is.violation) <= tolerance/2+is.violation/2):
			t.Errorf("%+v: signal %d has the wrong violation: %+v, but %+v", o, i, says, is)
		}
		truths = append(truths, is)
	}
	return truths
}

// compareTypes codes the same numbers in both types, and returns the float64 results.
func compareTypes(t *testing.T, atoms, signals vec.Matrix[float32], memory int64, o Options) (*Codes[float64], []truth) {
	t.Helper()
	wideAtoms, wideSignals := as[float64](atoms), as[float64](signals)
	codes := mustEncode(t, mustCoder(t, wideAtoms, &CoderOptions[float64]{Memory: memory}), wideSignals, o)
	double := needHonest(t, wideAtoms, wideSignals, codes, o)
	single := needHonest(t, atoms, signals, mustEncode(t, mustCoder(t, atoms, &CoderOptions[float32]{Memory: memory}), signals, o), o)
	for i, is := range single {
		// Where float64 itself is at its limit, the two may end on different atoms.
		slack := 1e-11 * is.atZero
		if double[i].violation > 1e-11 {
			slack += 0.05 * double[i].objective
		}
		if o.Lambda > 0 && o.Lambda < 1e-6 && is.violation > 1e-4 {
			continue // its terms cancel by more than float32 holds, and it does not claim to have converged
		}
		if is.objective > double[i].objective+is.rounding+double[i].rounding+slack {
			t.Errorf("%+v: signal %d: float32 has %+v, float64 %+v", o, i, is, double[i])
		}
	}
	return codes, double
}

var hardModels = []Options{
	{}, {Lambda: 1e-8}, {Lambda: 1e-5}, {Lambda: 1e-2}, {Ridge: 1e-6}, {Lambda: 1e-5, Ridge: 1e-5},
	{NonNegative: true}, {Lambda: 1e-6, NonNegative: true}, {NonNegative: true, SumToOne: true}, {NonZeros: 12},
}

// The sizes lie on both sides of those at which the normal equations
// and the working set begin.
func TestCoherentAtoms(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		shapes := [][2]int{{16, 30}, {17, 30}, {31, 64}, {32, 64}, {65, 63}, {768, 64}, {769, 64}}
		if testing.Short() || vec.Active[float64]().Name() == "purego" {
			shapes = [][2]int{{16, 30}, {40, 64}}
		}
		for _, shape := range shapes {
			for name, atoms := range coherent(shape[0], shape[1]) {
				for _, memory := range []int64{0, 1} {
					t.Run(fmt.Sprint(name, shape, memory), func(t *testing.T) {
						for _, o := range hardModels {
							codes, truths := compareTypes(t, atoms, mixtures(atoms, 2), memory, o)
							wellPosed := o.Lambda >= 1e-5 || o.NonNegative && name != "cosines" || name == "uniform"
							for i, is := range truths {
								if wellPosed && !codes.Result(i).Converged {
									t.Errorf("%+v: signal %d has not converged: %+v", o, i, is)
								}
							}
						}
					})
				}
			}
		}
	})
}

func TestNoCodeIsWorseThanAnEarlierStep(t *testing.T) {
	for name, atoms := range coherent(90, 64) {
		signals := mixtures(atoms, 2)
		for _, memory := range []int64{0, 1} {
			c := mustCoder(t, atoms, &CoderOptions[float32]{Memory: memory})
			for _, o := range []Options{{}, {Lambda: 1e-6}, {NonNegative: true}} {
				var best []truth
				for _, o.MaxIterations = range []int{1, 2, 3, 5, 9, 14, 20, 30, 45, 70, 89, 200, 0} {
					truths := needHonest(t, atoms, signals, mustEncode(t, c, signals, o), o)
					for i, earlier := range best {
						if is := truths[i]; is.objective > earlier.objective+is.rounding+1e-12*is.atZero {
							t.Errorf("%s, memory %d, %+v: signal %d has %+v after %+v", name, memory, o, i, is, earlier)
						} else if earlier.objective < is.objective {
							truths[i] = earlier
						}
					}
					best = truths
				}
			}
		}
	}
}

func TestUniformAtomsInFloat32(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds without vector kernels")
	}
	r := newRand(1)
	all := tabulate(1001, 200, func(_, _ int) float64 { return r.Float64() })
	atoms, b, o := all.Slice(0, 1000, 0, 200), all.Slice(1000, 1001, 0, 200), Options{Lambda: 1e-5}
	_, want := compareTypes(t, atoms, b, 0, o)
	if want[0].objective > 1.2e-4 || want[0].violation > 1e-9 {
		t.Errorf("float64 gives %+v", want[0])
	}
	// Rounded to float32, their singular Gram matrix is indefinite.
	h, g := vec.NewMatrix[float32](1000, 1000, nil), vec.NewMatrix[float32](1, 1000, nil)
	vec.Gram(h, atoms)
	vec.AddMulT(g, -1, b, atoms)
	for _, o := range []Options{o, {}, {NonNegative: true}} {
		want := truthOf(atoms, b.Data, mustEncode(t, mustCoder(t, atoms, nil), b, o), 0, o)
		codes, err := Solve(t.Context(), h, g, &o)
		if err != nil {
			t.Fatalf("%+v: %v", o, err)
		}
		if got := truthOf(atoms, b.Data, codes, 0, o); got.objective > want.objective+2e-6*want.atZero || !codes.Result(0).Converged {
			t.Errorf("%+v: Solve gives %+v, %+v; the coder %+v", o, got, codes.Result(0), want)
		}
	}
}

func TestNoCliffInOvercompleteCosines(t *testing.T) {
	signals := as[float64](random[float32](newRand(2), 2, 128, 0))
	for _, n := range []int{768, 769, 3000} {
		atoms := as[float64](cosines(n, 128))
		c := mustCoder(t, atoms, nil)
		// The limit, which is not reached, keeps the normal equations out.
		for _, o := range []Options{{}, {MaxIterations: 700}, {Lambda: 1e-9}, {NonNegative: true}} {
			codes := mustEncode(t, c, signals, o)
			for i, is := range needHonest(t, atoms, signals, codes, o) {
				if !codes.Result(i).Converged || !o.NonNegative && is.objective > 1e-8 {
					t.Errorf("%d atoms, %+v: %+v, %+v", n, o, codes.Result(i), is)
				}
			}
		}
	}
}

func TestHeavyConstantEntry(t *testing.T) {
	atoms := rowsOf([]float32{0.1, 0.5, 0.3, 1000}, []float32{0.4, 0.2, 0.6, 1000})
	b := rowsOf([]float32{0.31, 0.29, 0.51, 1000})
	eachRoute(t, 2, func(t *testing.T, opts CoderOptions[float32]) {
		for _, opts.Normalize = range []bool{false, true} {
			got := mustEncode(t, mustCoder(t, atoms, &opts), b, Options{NonNegative: true})
			needNear(t, got.Dense().Data, []float32{0.3, 0.7}, 1e-6)
			// The first step leaves a violation of only 1e-7, and is far from the answer.
			if first := mustEncode(t, mustCoder(t, atoms, &opts), b, Options{MaxIterations: 1}).Result(0); first.Converged {
				t.Errorf("after one step: %+v", first)
			}
		}
	})
}
