package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// once checks that run does each task once, and uses no worker twice at a time.
func once(t *testing.T, workers, tasks int, run func(Job)) {
	runs, busy := make([]int, tasks), make([]atomic.Bool, workers)
	run(Func(func(worker, task int) {
		if busy[worker].Swap(true) {
			t.Errorf("worker %d has two tasks", worker)
		}
		runs[task]++
		busy[worker].Store(false)
	}))
	for task, n := range runs {
		if n != 1 {
			t.Errorf("%d workers ran task %d of %d %d times", workers, task, tasks, n)
		}
	}
}

func TestEveryTaskRunsOnce(t *testing.T) {
	var callers sync.WaitGroup
	for caller := range 3 {
		callers.Go(func() {
			for i := range 200 {
				workers := 1 + (caller+i/20)%4
				for _, tasks := range []int{0, 1, i, 1000} {
					once(t, workers, tasks, func(job Job) { Run(workers, tasks, job) })
				}
			}
		})
	}
	callers.Wait()
}

func TestTasksMayRunTasks(t *testing.T) {
	var total atomic.Int64
	For(3, 20, func(_, _ int) { For(2, 30, func(_, task int) { total.Add(int64(task)) }) })
	if total.Load() != 20*435 {
		t.Errorf("the tasks add up to %d", total.Load())
	}
}

// A bubble ends only when all the goroutines that were started in it have.
func TestGoroutinesEnd(t *testing.T) {
	idle.Store(nil)
	synctest.Test(t, func(t *testing.T) {
		For(3, 100, func(_, _ int) {})
		synctest.Wait()
		p := idle.Load()
		for worker := range p.running {
			if p.running[worker].Load() {
				t.Errorf("worker %d still runs", worker)
			}
		}
	})
}

func TestFailureReachesTheCallerAfterAllHaveStopped(t *testing.T) {
	for _, want := range []any{"a value", nil} {
		for failing := range 3 {
			var started, running atomic.Int32
			var all sync.WaitGroup
			all.Add(3)
			ended := make(chan any)
			go func() {
				defer func() { ended <- recover() }()
				For(3, 3000, func(worker, _ int) {
					running.Add(1)
					defer running.Add(-1)
					if started.Add(1) <= 3 {
						all.Done()
						all.Wait()
					}
					if worker == failing && want == nil {
						runtime.Goexit()
					} else if worker == failing {
						panic(want)
					}
					time.Sleep(5 * time.Millisecond)
				})
				t.Error("For returned")
			}()
			if got := <-ended; got != want || running.Load() != 0 || started.Load() > 1000 {
				t.Errorf("worker %d: recovered %v with %d tasks running and %d started", failing, got, running.Load(), started.Load())
			}
		}
	}
}

// A round that a late goroutine has not left is replaced, so a few calls may allocate.
func TestRepeatedCallsAllocateNothing(t *testing.T) {
	const calls = 2000
	job := Func(func(_, _ int) {})
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range calls {
		Run(2, 8, job)
	}
	if runtime.ReadMemStats(&after); after.Mallocs-before.Mallocs >= calls {
		t.Errorf("%d calls allocate %d times", calls, after.Mallocs-before.Mallocs)
	}
}
