package dictionary

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// planted returns signals that are each a few of some random atoms, with a little noise.
func planted(seed uint64, atoms, length, used, count int) (truth, signals matrix) {
	r := testenv.Random(seed)
	truth, signals = vec.NewMatrix[float64](atoms, length, nil), vec.NewMatrix[float64](count, length, nil)
	for i := range truth.Data {
		truth.Data[i] = r.NormFloat64()
	}
	for j := range atoms {
		vec.Scale(truth.Row(j), 1/testenv.Norm(truth.Row(j)), truth.Row(j))
	}
	for i := range signals.Data {
		signals.Data[i] = 0.01 * r.NormFloat64()
	}
	for i := range count {
		for _, j := range r.Perm(atoms)[:used] {
			vec.Axpy(signals.Row(i), r.NormFloat64(), truth.Row(j), signals.Row(i))
		}
	}
	return truth, signals
}

// missed counts the true atoms that no learned one is close to.
func missed[T vec.Float](truth matrix, atoms vec.Matrix[T]) (count int) {
	cosines := vec.NewMatrix[float64](truth.Rows, atoms.Rows, nil)
	vec.MulT(cosines, truth, converted[float64](atoms))
	for j := range truth.Rows {
		if vec.MaxAbs(cosines.Row(j)) < 0.99 {
			count++
		}
	}
	return count
}

func mustFit[T vec.Float](t *testing.T, signals vec.Matrix[T], atoms int, opts Options) *Model[T] {
	t.Helper()
	m, err := Fit(t.Context(), signals, atoms, &opts)
	if err != nil {
		t.Fatal(err)
	}
	for j := range atoms {
		if length := testenv.Norm(m.Atoms.Row(j)); !(math.Abs(length-1) < 1e-6) {
			t.Fatalf("atom %d has length %v", j, length)
		}
	}
	return m
}

func TestPlantedAtomsAreRecovered(t *testing.T) {
	truth, signals := planted(1, 50, 20, 3, 1500)
	for _, o := range []Options{{Lambda: 0.1}, {NonZeros: 3}} {
		if m := mustFit(t, converted[float32](signals), 50, o); !m.Converged || missed(truth, m.Atoms) > 0 || m.Unused > 0 {
			t.Errorf("%+v: %d are missed, %d unused, converged %v", o, missed(truth, m.Atoms), m.Unused, m.Converged)
		}
	}
}

func TestObjectiveIsThatOfTheAtoms(t *testing.T) {
	_, signals := planted(2, 10, 8, 2, 300)
	m := mustFit(t, signals, 10, Options{Lambda: 0.1, NonNegative: true, MaxIterations: 3})
	coder, _ := smo.NewCoder(m.Atoms, nil)
	codes, _ := coder.Encode(t.Context(), signals, &smo.Options{Lambda: 0.1, NonNegative: true})
	var mean float64
	for i := range signals.Rows {
		mean += codes.Result(i).Objective / 300
	}
	if math.Abs(mean-m.Objective) > 1e-10 || m.Converged || m.Iterations != 3 {
		t.Errorf("the objective is %v, and the model has %v after %d passes", mean, m.Objective, m.Iterations)
	}
}

func TestRepeatedAndUnusedAtomsAreReplaced(t *testing.T) {
	truth, signals := planted(3, 8, 32, 2, 4000)
	start := truth.Clone()
	copy(start.Row(1), start.Row(0))
	clear(start.Row(2))
	m := &Model[float64]{Atoms: start, Options: Options{Lambda: 0.1}}
	for range 8 {
		if err := m.Update(t.Context(), signals); err != nil {
			t.Fatal(err)
		}
	}
	if count := missed(truth, m.Atoms); count > 0 || m.Seen != 32000 {
		t.Errorf("%d are missed after %d signals", count, m.Seen)
	}
}

func TestUpdateLearnsFromSmallBatches(t *testing.T) {
	truth, signals := planted(4, 8, 16, 2, 6000)
	m := mustFit(t, signals.Slice(0, 5, 0, 16), 8, Options{Lambda: 0.1, MaxIterations: 1})
	for i := 5; i < signals.Rows; i += 5 {
		if err := m.Update(t.Context(), signals.Slice(i, i+5, 0, 16)); err != nil {
			t.Fatal(err)
		}
	}
	if count := missed(truth, m.Atoms); count > 0 {
		t.Errorf("%d are missed", count)
	}
}

func TestAtomsKeepTheirSparsityAndSigns(t *testing.T) {
	_, signals := planted(5, 12, 30, 2, 400)
	for _, o := range []Options{{Lambda: 0.1, Sparsity: 0.7}, {NonZeros: 2, Sparsity: 0.9, NonNegativeAtoms: true}, {Lambda: 0.1, NonNegativeAtoms: true}} {
		o.MaxIterations = 20
		m := mustFit(t, signals, 12, o)
		var mean float64
		for j := range 12 {
			mean += testenv.Sparsity(m.Atoms.Row(j), nil) / 12
		}
		if mean < o.Sparsity-1e-9 || o.Sparsity > 0 && mean > o.Sparsity+0.01 || o.NonNegativeAtoms && slices.Min(m.Atoms.Data) < 0 {
			t.Errorf("%+v: the sparsity is %v, and the least entry %v", o, mean, slices.Min(m.Atoms.Data))
		}
	}
}

func TestSameBitsOnAnyCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	_, signals := planted(6, 100, 40, 3, 1000)
	o := Options{Lambda: 0.1, MaxIterations: 5}
	want := mustFit(t, signals, 100, o)
	if runtime.GOMAXPROCS(5); !slices.Equal(mustFit(t, signals, 100, o).Atoms.Data, want.Atoms.Data) {
		t.Error("the atoms differ")
	}
}

func TestMemoryDoesNotGrowWithTheSignals(t *testing.T) {
	_, signals := planted(7, 4, 4, 1, 400_000)
	var most uint64
	live := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	before := live()
	mustFit(t, signals, 4, Options{NonZeros: 1, Tolerance: 0.1, Progress: func(done, _ int) {
		if done%16 == 0 {
			most = max(most, live())
		}
	}})
	if most == 0 || most > before+1<<20 {
		t.Errorf("the heap went from %d to %d bytes", before, most)
	}
}

func TestDegenerateSignals(t *testing.T) {
	if m := mustFit(t, vec.NewMatrix[float64](3, 5, nil), 7, Options{Lambda: 1}); m.Unused != 7 || m.Objective != 0 || !m.Converged {
		t.Errorf("zeros give %+v", m)
	}
	if m := mustFit(t, vec.NewMatrix(1, 1, []float32{-2}), 2, Options{NonZeros: 1, Sparsity: 0.5}); m.Objective != 0 {
		t.Errorf("one number gives %+v", m)
	}
}

func TestErrors(t *testing.T) {
	good := vec.NewMatrix(2, 2, []float64{1, 2, 3, 4})
	fit := func(signals matrix, atoms int, o Options) error {
		_, err := Fit(t.Context(), signals, atoms, &o)
		return err
	}
	lasso := Options{Lambda: 1}
	m := mustFit(t, good, 2, lasso)
	before := m.Atoms.Clone()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for k, c := range []struct{ err, kind error }{
		{fit(good, 2, Options{}), ErrParameter},
		{fit(good, 2, Options{Lambda: 1, NonZeros: 1}), ErrParameter},
		{fit(good, 0, lasso), ErrParameter},
		{fit(good, 2, Options{Lambda: 1, Sparsity: 2}), ErrParameter},
		{fit(good, 3, Options{Lambda: 1, Start: good}), ErrShape},
		{fit(good, 1<<28, lasso), ErrMemory},
		{fit(matrix{}, 2, lasso), ErrShape},
		{fit(vec.NewMatrix(1, 1, []float64{math.NaN()}), 2, lasso), ErrNotFinite},
		{fit(vec.NewMatrix(1, 1, []float64{1e200}), 2, lasso), ErrOverflow},
		{m.Update(t.Context(), vec.NewMatrix[float64](1, 3, nil)), ErrShape},
		{m.Update(cancelled, good), context.Canceled},
	} {
		if !errors.Is(c.err, c.kind) {
			t.Errorf("case %d: got %v, want %v", k, c.err, c.kind)
		}
	}
	if !slices.Equal(m.Atoms.Data, before.Data) {
		t.Error("an error changed the model")
	}
}

func TestManyAtomsAreNotCountedAsUnused(t *testing.T) {
	signals := vec.NewMatrix[float64](12000, 8, nil)
	r := rand.New(rand.NewPCG(5, 5))
	for i := range signals.Data {
		signals.Data[i] = r.NormFloat64()
	}
	m, err := Fit(t.Context(), signals, 1600, &Options{NonZeros: 1, MaxIterations: 1})
	if err != nil || m.Unused > 200 {
		t.Fatalf("%d atoms are unused; %v", m.Unused, err)
	}
}
