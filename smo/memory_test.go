package smo

import (
	"errors"
	"runtime"
	"testing"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// allocated returns the bytes that f allocates, with no scratch left from earlier calls.
func allocated(f func()) int {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestLongAtomsKeepTheMemoryBound(t *testing.T) {
	const length, memory = 300_000, 1 << 20
	atoms := random[float32](newRand(80), 3, length, 1)
	for _, o := range []Options{{Lambda: 0.01}, {}, {Lambda: 0.01, Method: Plain}, proportions} {
		for _, normalize := range []bool{false, true} {
			bytes := allocated(func() {
				c := mustCoder(t, atoms, &CoderOptions[float32]{Memory: memory, Normalize: normalize})
				if codes := mustEncode(t, c, atoms, o); !codes.Result(2).Converged {
					t.Errorf("%+v: %+v", o, codes.Result(2))
				}
			})
			if bytes > 4*len(atoms.Data)+memory*3/2 && !raceDetector {
				t.Errorf("%+v: %d bytes for atoms of %d", o, bytes, 4*len(atoms.Data))
			}
		}
	}
}

func TestShortCodesTakeLittleMemory(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	r := newRand(81)
	atoms, signals := random[float64](r, 3, 3, 1), random[float64](r, 100_000, 3, 1)
	var codes *Codes[float64]
	count := func(rows int) int {
		return allocated(func() {
			codes = mustEncode(t, mustCoder(t, atoms, nil), signals.Slice(0, rows, 0, 3), Options{NonNegative: true})
		})
	}
	if each := -(count(50_000) - count(100_000)) / 50_000; each > 54 && !raceDetector {
		t.Errorf("%d bytes a signal", each)
	}
	// They fill several pages.
	needOptimal(t, dot, atoms, signals, codes, Options{NonNegative: true})
}

func TestSparseSignalsAreNeverDense(t *testing.T) {
	const rows, length = 400, 20_000
	atoms, signals := random[float64](newRand(82), 4, length, 1), sparseSignals[float64](rows, length, 0.001, 1)
	c := mustCoder(t, atoms, nil)
	var got vec.Matrix[float64]
	bytes := allocated(func() {
		codes, err := c.EncodeSparse(t.Context(), signals, &Options{Lambda: 0.01})
		if err != nil {
			t.Fatal(err)
		}
		got = codes.Dense()
	})
	if bytes > 8*rows*length/10 || vec.MaxAbs(got.Row(rows-1)) == 0 {
		t.Errorf("%d bytes, and the last code is %v", bytes, got.Row(rows-1))
	}
}

// leaveRoom lets the heap grow by only so many bytes, until the test ends.
func leaveRoom(t *testing.T, bytes int64) {
	runtime.GC()
	runtime.GC()
	limit, saved := memory.Limit()-memory.Available(1<<62)+bytes, memory.Limit
	memory.Limit = func() int64 { return limit }
	t.Cleanup(func() { memory.Limit = saved })
}

func TestWhatDoesNotFitIsAnError(t *testing.T) {
	r := newRand(83)
	atoms, signals, long := random[float64](r, 2000, 4, 1), random[float64](r, 3000, 4, 1), random[float64](r, 1, 4_000_000, 0)
	c := mustCoder(t, atoms, nil)
	leaveRoom(t, 24<<20)
	if _, err := c.Encode(t.Context(), signals, &Options{Ridge: 1}); !errors.Is(err, ErrMemory) {
		t.Errorf("48 MB of codes give %v", err)
	}
	if _, err := NewCoder(long, nil); !errors.Is(err, ErrMemory) {
		t.Errorf("32 MB of atoms give %v", err)
	}
	few := signals.Slice(0, 3, 0, 4)
	needOptimal(t, dot, atoms, few, mustEncode(t, c, few, Options{Ridge: 1}), Options{Ridge: 1})
}

func TestTheCacheShrinksToTheRoom(t *testing.T) {
	r := newRand(84)
	atoms, signals := random[float64](r, 3000, 4, 1), random[float64](r, 60, 4, 1)
	leaveRoom(t, 24<<20) // the Gram matrix has 72 MB
	codes := mustEncode(t, mustCoder(t, atoms, &CoderOptions[float64]{Kernel: RBF}), signals, Options{Lambda: 0.2})
	if !codes.Result(59).Converged {
		t.Errorf("%+v", codes.Result(59))
	}
}
