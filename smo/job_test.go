package smo

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/thresh/thresh/vec"
)

// A route is one of the ways in which a call gets its gradients.
type route struct {
	name  string
	atoms int
	coder CoderOptions[float64]
	opts  Options
}

var routes = []route{
	{"direct", 200, CoderOptions[float64]{}, Options{Lambda: 0.1}},
	{"working set", 800, CoderOptions[float64]{}, Options{Lambda: 0.1}},
	{"lockstep", 800, CoderOptions[float64]{Memory: 4800 << 10}, Options{Lambda: 0.1}},
	{"lockstep short of memory", 200, CoderOptions[float64]{Memory: 200 << 10}, Options{Lambda: 0.02}},
	{"cached rows", 800, CoderOptions[float64]{Kernel: RBF, Gamma: 0.2, Memory: 4 << 20}, Options{Lambda: 0.2}},
	{"plain", 800, CoderOptions[float64]{Memory: 4 << 20}, Options{Lambda: 0.6, Ridge: 1, Method: Plain}},
}

func (r route) data(signals int) (vec.Matrix[float64], vec.Matrix[float64]) {
	source := newRand(30)
	return random[float64](source, r.atoms, 16, 0.5), random[float64](source, signals, 16, 0.5)
}

func TestSameBitsOnAnyCoresAndInAnyBatch(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, r := range routes {
		atoms, signals := r.data(400)
		runtime.GOMAXPROCS(1)
		want := mustEncode(t, mustCoder(t, atoms, &r.coder), signals, r.opts)
		for _, cores := range []int{2, 7} {
			runtime.GOMAXPROCS(cores)
			needSame(t, r.name, mustEncode(t, mustCoder(t, atoms, &r.coder), signals, r.opts), want)
		}
		last := signals.Slice(397, 400, 0, 16)
		codes := mustEncode(t, mustCoder(t, atoms, &r.coder), last, r.opts)
		want.places, want.figures = want.places[397:], want.figures[397:]
		needSame(t, r.name+" alone", codes, want)
	}
}

func TestSameBitsAfterEarlierCalls(t *testing.T) {
	r := newRand(31)
	atoms, signals := random[float64](r, 2900, 4, 0.5), random[float64](r, 50, 4, 0.5)
	few := signals.Slice(0, 2, 0, 4)
	for _, kind := range []Kernel{Linear, Polynomial} {
		c := mustCoder(t, atoms, &CoderOptions[float64]{Kernel: kind})
		first := mustEncode(t, c, few, models[0])
		if c.dictionary.Gram.Load() != nil {
			t.Error("two signals paid for the Gram matrix")
		}
		needSame(t, "repeated", mustEncode(t, c, few, models[0]), first)
		mustEncode(t, c, signals, Options{Lambda: 1e9, Method: Plain})
		if c.dictionary.Gram.Load() == nil {
			t.Error("many signals did not make the Gram matrix")
		}
		needSame(t, "after the Gram matrix", mustEncode(t, c, few, models[0]), first)
	}
}

func TestConcurrentCalls(t *testing.T) {
	for _, r := range routes {
		atoms, signals := r.data(12)
		want := mustEncode(t, mustCoder(t, atoms, &r.coder), signals, r.opts)
		c := mustCoder(t, atoms, &r.coder)
		var group sync.WaitGroup
		for range 6 {
			group.Go(func() {
				if codes, err := c.Encode(t.Context(), signals, &r.opts); err != nil {
					t.Error(err)
				} else {
					needSame(t, r.name, codes, want)
				}
			})
		}
		group.Wait()
	}
}

func TestProgressAndCancellation(t *testing.T) {
	for _, r := range routes {
		atoms, signals := r.data(200)
		c := mustCoder(t, atoms, &r.coder)
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		r.opts.Progress = func(done, total int) {
			if calls++; done != calls || total != signals.Rows {
				t.Errorf("%s: call %d reports %d of %d", r.name, calls, done, total)
			}
			cancel()
		}
		if codes, err := c.Encode(ctx, signals, &r.opts); codes != nil || !errors.Is(err, context.Canceled) || calls == signals.Rows {
			t.Errorf("%s: cancelled at the first signal, it did %d and gives %v", r.name, calls, err)
		}
		calls = 0
		if _, err := c.Encode(ctx, signals, &r.opts); !errors.Is(err, context.Canceled) || calls > 0 {
			t.Errorf("%s: cancelled before, it did %d and gives %v", r.name, calls, err)
		}
		if mustEncode(t, c, signals, r.opts); calls != signals.Rows {
			t.Errorf("%s: %d calls of Progress", r.name, calls)
		}
	}
}

func TestCancelledGramIsMadeAgain(t *testing.T) {
	r := newRand(32)
	atoms, signals := random[float64](r, 500, 3, 0), random[float64](r, 1, 3, 0)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c := mustCoder(t, atoms, &CoderOptions[float64]{KernelFunc: func(a, b []float64) float64 {
		if &a[0] != &b[0] {
			cancel()
		}
		return dot(a, b)
	}})
	if _, err := c.Encode(ctx, signals, nil); !errors.Is(err, context.Canceled) || c.dictionary.Gram.Load() != nil {
		t.Fatalf("got %v", err)
	}
	needOptimal(t, dot, atoms, signals, mustEncode(t, c, signals, models[0]), models[0])
}

func TestRowCacheKeepsItsBound(t *testing.T) {
	atoms, signals := routes[0].data(20)
	const memory = 10 * 200 * 8
	c := mustCoder(t, atoms, &CoderOptions[float64]{Kernel: RBF, Memory: memory})
	mustEncode(t, c, signals, models[0])
	if kept := len(c.dictionary.Rows.ByAtom); kept == 0 || kept*atoms.Rows*8 > memory || c.dictionary.Gram.Load() != nil {
		t.Errorf("%d rows are kept", kept)
	}
}

func TestNoAllocationForEachSignal(t *testing.T) {
	for _, r := range routes[:3] {
		atoms, signals := r.data(2000)
		c := mustCoder(t, atoms, &r.coder)
		r.opts.Lambda = 0.5
		count := func(rows int) float64 {
			return testing.AllocsPerRun(1, func() { mustEncode(t, c, signals.Slice(0, rows, 0, 16), r.opts) })
		}
		if extra := count(2000) - count(1000); extra > 600 && !raceDetector {
			t.Errorf("%s: 1000 more signals make %v more allocations", r.name, extra)
		}
	}
}

func TestPanicInProgressReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	for _, r := range routes {
		atoms, signals := r.data(1000)
		c := mustCoder(t, atoms, &r.coder)
		var returned atomic.Bool
		panicking := r.opts
		panicking.Progress = func(done, _ int) {
			if returned.Load() {
				t.Errorf("%s: a worker outlived the call", r.name)
			}
			if done >= 20 { // so on whichever worker comes next, too
				panic("from Progress")
			}
		}
		func() {
			defer func() {
				returned.Store(true)
				if got := fmt.Sprint(recover()); !strings.Contains(got, "from Progress") {
					t.Errorf("%s: recovered %s", r.name, got)
				}
			}()
			mustEncode(t, c, signals, panicking)
		}()
		few := signals.Slice(0, 5, 0, signals.Cols)
		needSame(t, r.name, mustEncode(t, c, few, r.opts), mustEncode(t, mustCoder(t, atoms, &r.coder), few, r.opts))
	}
}
