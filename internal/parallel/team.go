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
	started atomic.Bool
	polling []atomic.Bool // for each worker, whether it has a goroutine
}

// spare is the team that stopped last. Its goroutines poll a little longer, so a
// caller in a loop finds them awake.
var spare atomic.Pointer[Team]

// linger is how many polls that is: a few tenths of a millisecond, or a few
// times as long as it takes to wake a thread.
const linger = 1 << 17

// round is one job. Each worker has the same run of tasks in every round, so
// their data stays in the cache of one core. A worker that has finished its own
// takes from the far ends of the others.
type round struct {
	job    Job
	shares []share
	left   atomic.Int64
}

// share is a run of tasks: the first in its low half, the end in its high half.
type share struct {
	atomic.Uint64
	_ [56]byte // a cache line of its own
}

// take removes the first or the last task of the run.
func (s *share) take(last bool) (task int, ok bool) {
	for {
		old := s.Load()
		task, next := uint32(old), old+1
		if task == uint32(old>>32) {
			return 0, false
		}
		if last {
			task, next = uint32(old>>32)-1, old-1<<32
		}
		if s.CompareAndSwap(old, next) {
			return int(task), true
		}
	}
}

// Start returns a team of that many workers, the caller among them. It must
// be stopped.
func Start(workers int) *Team {
	if workers <= 1 {
		return nil
	}
	t := spare.Swap(nil)
	if t == nil || len(t.polling) != workers {
		t = &Team{polling: make([]atomic.Bool, workers)}
	}
	t.started.Store(true)
	for worker := 1; worker < workers; worker++ {
		if !t.polling[worker].Swap(true) {
			go t.poll(worker)
		}
	}
	return t
}

// poll is the life of a goroutine. If it ends just as the team starts again, the
// other workers take its tasks.
func (t *Team) poll(worker int) {
	var finished *round
	for polls, idle := 0, 0; idle < linger; polls++ {
		if idle++; t.started.Load() {
			idle = 0
		}
		if r := t.round.Load(); r != nil && r != finished {
			r.work(worker)
			finished = r
		}
		pause(polls)
	}
	t.polling[worker].Store(false)
}

// Run runs tasks 0 to tasks−1, fewer than 2³², and waits for them.
func (t *Team) Run(tasks int, job Job) {
	if t == nil {
		for task := range tasks {
			job.Do(0, task)
		}
		return
	}
	r := &round{job: job, shares: make([]share, len(t.polling))}
	r.left.Store(int64(tasks))
	start := func(worker int) uint64 { return uint64(tasks) * uint64(worker) / uint64(len(r.shares)) }
	for worker := range r.shares {
		r.shares[worker].Store(start(worker) | start(worker+1)<<32)
	}
	t.round.Store(r)
	r.work(0)
	for polls := 0; r.left.Load() > 0; polls++ {
		pause(polls)
	}
}

// Stop gives the team up. Its goroutines end soon, unless it is started again.
func (t *Team) Stop() {
	if t != nil {
		t.round.Store(nil)
		t.started.Store(false)
		spare.Store(t)
	}
}

func (r *round) work(worker int) {
	var done int64
	for i := range r.shares {
		s := &r.shares[(worker+i)%len(r.shares)]
		for task, ok := s.take(i > 0); ok; task, ok = s.take(i > 0) {
			r.job.Do(worker, task)
			done++
		}
	}
	r.left.Add(-done)
}

// pause lets other goroutines run now and then.
func pause(polls int) {
	if polls%256 == 255 {
		runtime.Gosched()
	}
}
