package smo

import (
	"runtime"
	"testing"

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
