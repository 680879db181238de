package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// round is one call of Run. A worker gets the same range of tasks whenever the
// counts are the same, so repeated passes find their data in that core's cache.
// A worker that has finished its own range takes from the far ends of the others.
type round struct {
	job     Job
	ranges  []taskRange
	left    atomic.Int64 // tasks that have neither finished nor been dropped
	done    sync.Mutex   // locked until left is zero
	failure atomic.Pointer[failure]
	// visitors counts the goroutines, besides the caller, that may read the round.
	visitors atomic.Int32
}

// failure is how a task ended its goroutine: by a panic, or else by Goexit.
type failure struct{ panicked any }

// taskRange holds its first task in the low half, and its end in the high half.
type taskRange struct {
	atomic.Uint64
	_ [56]byte // a cache line of its own
}

// take removes the first or the last task.
func (r *taskRange) take(last bool) (task int, ok bool) {
	for {
		old := r.Load()
		first, end := uint32(old), uint32(old>>32)
		if first == end {
			return 0, false
		}
		task, rest := first, old+1
		if last {
			task, rest = end-1, old-1<<32
		}
		if r.CompareAndSwap(old, rest) {
			return int(task), true
		}
	}
}

// reset readies a round that is new, or that all have left. Its done is locked.
func (r *round) reset(workers, tasks int, job Job) {
	r.job, r.ranges = job, r.ranges[:workers]
	r.failure.Store(nil)
	start := func(worker int) uint64 { return uint64(tasks) * uint64(worker) / uint64(workers) }
	for worker := range r.ranges {
		r.ranges[worker].Store(start(worker) | start(worker+1)<<32)
	}
	r.left.Store(int64(tasks))
}

// lead is the caller's part. Its own panic passes through with its stack.
func (r *round) lead() {
	func() {
		defer r.wait()
		r.work(0)
	}()
	switch f := r.failure.Load(); {
	case f == nil:
	case f.panicked == nil:
		runtime.Goexit()
	default:
		panic(f.panicked)
	}
}

// wait polls before it sleeps, since most last tasks are shorter than a wake-up.
func (r *round) wait() {
	poll(wakeUp, func() bool { return r.left.Load() == 0 })
	r.done.Lock()
}

// work runs tasks until none is left to start.
func (r *round) work(worker int) {
	taken, returned := 0, false
	defer func() {
		if !returned {
			if worker != 0 {
				r.failure.CompareAndSwap(nil, &failure{recover()})
			}
			taken += r.dropAll()
		}
		if taken > 0 && r.left.Add(int64(-taken)) == 0 {
			r.done.Unlock()
		}
	}()
	for i := range r.ranges {
		tasks := &r.ranges[(worker+i)%len(r.ranges)]
		for task, ok := tasks.take(i > 0); ok; task, ok = tasks.take(i > 0) {
			taken++
			r.job.Do(worker, task)
		}
	}
	returned = true
}

// dropAll removes the tasks that have not started, and counts them.
func (r *round) dropAll() (dropped int) {
	for i := range r.ranges {
		old := r.ranges[i].Swap(0)
		dropped += int(uint32(old>>32) - uint32(old))
	}
	return dropped
}

// poll waits at most so long for ready, and reports whether it came. It counts
// its turns too, since the clock stands still under testing/synctest.
func poll(limit time.Duration, ready func() bool) bool {
	const turn = 10 * time.Nanosecond // less than a reading of the clock takes
	start := time.Now()
	for turns := limit / turn; !ready(); turns-- {
		if turns <= 0 || time.Since(start) > limit {
			return false
		}
	}
	return true
}
