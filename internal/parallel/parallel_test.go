package parallel

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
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
				team := Start(workers)
				for _, tasks := range []int{0, 1, i, 1000} {
					once(t, workers, tasks, func(job Job) { team.Run(tasks, job) })
					once(t, workers, tasks, func(job Job) { Run(workers, tasks, job) })
				}
				team.Stop()
			}
		})
	}
	callers.Wait()
}

// A bubble ends only when all the goroutines that were started in it have.
func TestGoroutinesEndAfterStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		team := Start(7)
		team.Stop()
		synctest.Wait()
		for worker := range team.polling {
			if team.polling[worker].Load() {
				t.Errorf("worker %d still polls", worker)
			}
		}
	})
}
