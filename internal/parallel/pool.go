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
	round   atomic.Pointer[round]
	running []atomic.Bool // for each worker, whether it has a goroutine
}

// idle is the pool that was used last.
var idle atomic.Pointer[pool]

func takePool(workers int) *pool {
	if p := idle.Swap(nil); p != nil && len(p.running) >= workers {
		return p
	}
	return &pool{running: make([]atomic.Bool, workers)}
}

func (p *pool) putBack() {
	p.round.Store(nil)
	idle.Store(p)
}

// offer shows a round to the goroutines, and starts those that are missing.
func (p *pool) offer(r *round) {
	p.round.Store(r)
	started := false
	for worker := 1; worker < len(r.ranges); worker++ {
		if !p.running[worker].Swap(true) {
			go p.help(worker)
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
	var last *round
	offered := func() bool {
		r := p.round.Load()
		if r == nil || r == last || worker >= len(r.ranges) {
			return false
		}
		last = r
		return true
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
			owner = offered() && !p.running[worker].Swap(true)
			if !owner {
				return
			}
		}
		polled := time.Since(start)
		last.work(worker)
		worked := time.Since(start) - polled
		allowance = min(max(allowance-polled, 0)+worked/2, 2*wakeUp)
	}
}
