package parallel

import (
	"runtime"
	"sync/atomic"
)

// Team runs several short jobs in a row on the same goroutines, which poll
// between jobs: waking a sleeping thread takes longer than such a job. A nil
// Team is the caller alone.
type Team struct {
	round   atomic.Pointer[round]
	stopped atomic.Bool
}

type round struct {
	job        Job
	tasks      int64
	next, done atomic.Int64
}

// Start returns a team of that many workers, the caller among them. It must
// be stopped.
func Start(workers int) *Team {
	if workers <= 1 {
		return nil
	}
	t := new(Team)
	t.round.Store(new(round))
	for worker := 1; worker < workers; worker++ {
		go func() {
			for polls := 0; !t.stopped.Load(); polls++ {
				t.round.Load().work(worker)
				pause(polls)
			}
		}()
	}
	return t
}

// Run runs tasks 0 to tasks−1 and waits for them.
func (t *Team) Run(tasks int, job Job) {
	if t == nil {
		for task := range tasks {
			job.Do(0, task)
		}
		return
	}
	r := &round{job: job, tasks: int64(tasks)}
	t.round.Store(r)
	r.work(0)
	for polls := 0; r.done.Load() < r.tasks; polls++ {
		pause(polls)
	}
}

// Stop ends the team's goroutines.
func (t *Team) Stop() {
	if t != nil {
		t.stopped.Store(true)
	}
}

func (r *round) work(worker int) {
	for r.next.Load() < r.tasks {
		if task := r.next.Add(1) - 1; task < r.tasks {
			r.job.Do(worker, int(task))
			r.done.Add(1)
		}
	}
}

// pause lets other goroutines run now and then.
func pause(polls int) {
	if polls%256 == 255 {
		runtime.Gosched()
	}
}
