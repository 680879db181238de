package main

// #include <stdint.h>
// void thresh_run_team(uintptr_t gomp_parallel, unsigned threads, int workers, uintptr_t round);
import "C"

import (
	"runtime/cgo"
	"sync/atomic"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/packed"
	"github.com/thresh/thresh/internal/parallel"
)

// team is PyTorch's threads. After each of its operations they spin for milliseconds, waiting
// for the next, and goroutines would have to fight them for the cores. So they get the tasks.
type team struct {
	openMP  uintptr // the address of GOMP_parallel, or 0 to use goroutines after all
	threads int
}

// Workers asks less work of a thread that is awake than of a goroutine.
func (t team) Workers(cycles int) int {
	if t.openMP == 0 {
		return min(t.threads, packed.Goroutines{}.Workers(cycles))
	}
	return min(t.threads, parallel.Workers(cycles, 1<<15))
}

// teamRound is one call of Run.
type teamRound struct {
	job     parallel.Job
	tasks   int64
	next    atomic.Int64
	failure atomic.Pointer[error]
}

func (t team) Run(workers, tasks int, job parallel.Job) {
	if workers = min(workers, tasks); workers <= 1 || t.openMP == 0 {
		parallel.Run(workers, tasks, job)
		return
	}
	r := &teamRound{job: job, tasks: int64(tasks)}
	handle := cgo.NewHandle(r)
	defer handle.Delete()
	C.thresh_run_team(C.uintptr_t(t.openMP), C.unsigned(t.threads), C.int(workers), C.uintptr_t(handle))
	if err := r.failure.Load(); err != nil {
		panic(*err)
	}
}

// thresh_work runs tasks until none is left. No panic may pass through C.
//
//export thresh_work
func thresh_work(round C.uintptr_t, worker C.int) {
	r := cgo.Handle(round).Value().(*teamRound)
	err := fault.Catch(func() error {
		for task := r.next.Add(1) - 1; task < r.tasks; task = r.next.Add(1) - 1 {
			r.job.Do(int(worker), int(task))
		}
		return nil
	})
	if err != nil {
		failure := err
		r.failure.Store(&failure)
	}
}
