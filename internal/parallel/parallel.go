// Package parallel spreads numbered tasks over cores. Callers cut their work
// into tasks by its size alone and combine the results in order, which is what
// makes an answer the same on any number of cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// Workers returns how many goroutines are worth using for the given amount of
// work, when each must have at least grain of it to pay for its start.
func Workers(work, grain int) int {
	if work/grain < 2 {
		return 1
	}
	return min(runtime.GOMAXPROCS(0), work/grain)
}

// Job is work made of independent tasks.
type Job interface {
	// Do runs one task. No two tasks run at once with the same worker number.
	Do(worker, task int)
}

// Func is a function as a Job.
type Func func(worker, task int)

// Do calls f.
func (f Func) Do(worker, task int) { f(worker, task) }

// For runs do for tasks 0 to tasks−1 on at most workers goroutines.
func For(workers, tasks int, do func(worker, task int)) { Run(workers, tasks, Func(do)) }

// Run runs tasks 0 to tasks−1 on at most workers goroutines, the caller's among
// them. With one worker it starts none and allocates nothing.
func Run(workers, tasks int, job Job) {
	workers = min(workers, tasks)
	if workers <= 1 {
		for task := range tasks {
			job.Do(0, task)
		}
		return
	}
	var next atomic.Int64
	var running atomic.Int32
	var done sync.WaitGroup
	work := func(worker int) {
		for task := int(next.Add(1)) - 1; task < tasks; task = int(next.Add(1)) - 1 {
			job.Do(worker, task)
		}
	}
	running.Store(int32(workers - 1))
	for worker := 1; worker < workers; worker++ {
		done.Go(func() {
			work(worker)
			running.Add(-1)
		})
	}
	work(0)
	// Going to sleep and being woken takes longer than most last tasks.
	for start := time.Now(); running.Load() > 0 && time.Since(start) < 50*time.Microsecond; {
		runtime.Gosched()
	}
	done.Wait()
}
