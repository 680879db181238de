// Package parallel spreads numbered tasks over cores. Callers cut their work
// into tasks by its size alone and combine the results in order, which is what
// makes an answer the same on any number of cores.
package parallel

import "runtime"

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

// For is Run on a function.
func For(workers, tasks int, do func(worker, task int)) { Run(workers, tasks, Func(do)) }

// Piece is a number of entries that pays for a task.
const Piece = 1 << 15

// Pieces is For on the pieces of n entries.
func Pieces(workers, n int, do func(worker, from, to int)) {
	For(workers, (n+Piece-1)/Piece, func(worker, task int) { do(worker, task*Piece, min((task+1)*Piece, n)) })
}

// Run runs tasks 0 to tasks−1, fewer than 2³², on at most workers goroutines,
// the caller's among them, and in no fixed order. With one worker it starts none.
// A repeated call allocates nothing.
//
// If a task panics, or ends its goroutine, no further task starts. Once all
// workers have stopped, the same happens to the caller.
func Run(workers, tasks int, job Job) {
	workers = min(workers, tasks)
	if workers <= 1 {
		for task := range tasks {
			job.Do(0, task)
		}
		return
	}
	p := takePool(workers)
	r := p.newRound(workers, tasks, job)
	defer p.putBack()
	p.offer(r)
	r.lead()
}
