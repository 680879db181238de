package main

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// job is a task on a goroutine of its own. Python waits for it in short spells,
// between which it handles signals and shows progress, so Go never calls Python.
type job struct {
	cancel context.CancelFunc
	latest atomic.Pointer[steps]
	ended  chan struct{}

	// These are set before ended is closed.
	results record
	err     error
}

// steps is the progress of a job.
type steps struct{ done, total int }

// jobs maps an int64 to its *job.
var jobs sync.Map

func startJob(id int64, run task) {
	ctx, cancel := context.WithCancel(context.Background())
	j := &job{cancel: cancel, ended: make(chan struct{})}
	j.latest.Store(&steps{})
	jobs.Store(id, j)
	go func() {
		defer close(j.ended)
		defer cancel()
		j.err = guard(func() (err error) {
			j.results, err = run(ctx, func(done, total int) { j.latest.Store(&steps{done, total}) })
			return err
		})
	}()
}

// findJob returns nil for a job that was not started, or has been forgotten.
func findJob(id int64) *job {
	value, _ := jobs.Load(id)
	j, _ := value.(*job)
	return j
}

func (j *job) steps() steps { return *j.latest.Load() }

// wait reports whether the job ended within the limit.
func (j *job) wait(limit time.Duration) bool {
	select {
	case <-j.ended:
		return true
	case <-time.After(limit):
		return false
	}
}
