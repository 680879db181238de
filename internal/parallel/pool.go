package parallel

import (
	"sync/atomic"
	"time"
)

// wakeUp is about how long it takes to start a goroutine on a sleeping thread.
// Polling for much longer than that costs more than it can save.
const wakeUp = 50 * time.Microsecond

// pool is the goroutines that help one caller at a time. A search makes several
// short passes in a row, so after a round a goroutine polls for the next: for at
// most half the time that it has worked, which bounds the waste, and at most two
// wake-ups. Then it ends, and an idle library has no goroutine.
type pool struct {
	round   atomic.Pointer[round] // the one on offer, or nil
	offers  atomic.Uint64         // counts them
	spare   *round                // the last one, to be used again
	running []atomic.Bool         // for each worker, whether it has a goroutine
	helpers []func()              // for each worker, its goroutine's function
}

// idle is the pool that was used last.
var idle atomic.Pointer[pool]

func takePool(workers int) *pool {
	if p := idle.Swap(nil); p != nil && len(p.running) >= workers {
		return p
	}
	p := &pool{running: make([]atomic.Bool, workers)}
	for worker := range workers {
		p.helpers = append(p.helpers, func() { p.help(worker) })
	}
	return p
}

// newRound returns the last round, unless a goroutine has yet to leave it.
func (p *pool) newRound(workers, tasks int, job Job) *round {
	if p.spare == nil || p.spare.visitors.Load() > 0 {
		p.spare = &round{ranges: make([]taskRange, len(p.running))}
		p.spare.done.Lock()
	}
	p.spare.reset(workers, tasks, job)
	return p.spare
}

func (p *pool) putBack() {
	p.round.Store(nil)
	p.spare.job = nil // it may hold the caller's memory
	idle.Store(p)
}

// offer shows a round to the goroutines, and starts those that are missing.
func (p *pool) offer(r *round) {
	p.round.Store(r)
	p.offers.Add(1)
	started := false
	for worker := 1; worker < len(r.ranges); worker++ {
		if !p.running[worker].Swap(true) {
			go p.helpers[worker]()
			started = true
		}
	}
	if started {
		// The runtime keeps the newest goroutine for its parent's thread, and other
		// threads nap before they take it. This one stands in for the last worker.
		go func() {}()
	}
}

// help is the life of a goroutine.
func (p *pool) help(worker int) {
	var seen uint64
	var r *round
	// offered enters a new round that has a place for the worker.
	offered := func() bool {
		offers := p.offers.Load()
		if offers == seen {
			return false
		}
		seen = offers
		if r = p.round.Load(); r == nil {
			return false
		}
		// While it has a visitor a round is not reset, so if it is still on offer it is whole.
		r.visitors.Add(1)
		if p.round.Load() == r && worker < len(r.ranges) {
			return true
		}
		r.visitors.Add(-1)
		return false
	}
	owner := true // of the worker's place
	defer func() {
		if owner { // a task called Goexit
			p.running[worker].Store(false)
		}
	}()
	for allowance := wakeUp / 2; ; {
		start := time.Now()
		if !poll(allowance, offered) {
			// A round that came before the place was free did not start a goroutine.
			p.running[worker].Store(false)
			if owner = offered(); !owner {
				return
			}
			if owner = !p.running[worker].Swap(true); !owner {
				r.visitors.Add(-1)
				return
			}
		}
		polled := time.Since(start)
		r.work(worker)
		r.visitors.Add(-1)
		worked := time.Since(start) - polled
		allowance = min(max(allowance-polled, 0)+worked/2, 2*wakeUp)
	}
}
