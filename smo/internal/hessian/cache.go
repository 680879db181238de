package hessian

import (
	"sync"

	"github.com/thresh/thresh/smo/internal/data"
)

// rowCache keeps the newest rows of a Gram matrix that is not held whole. It
// reuses their memory, so it makes no garbage.
type rowCache struct {
	sync.RWMutex
	capacity int
	ByAtom   map[int][]float64
	ring     []int // the atoms, from the oldest on
	oldest   int
}

func (c *rowCache) clear() {
	c.Lock()
	defer c.Unlock()
	c.ByAtom, c.ring, c.oldest = nil, nil, 0
}

// appendMissing fills a batch with those of the atoms that are not kept.
func (c *rowCache) appendMissing(batch, atoms []int) []int {
	c.RLock()
	defer c.RUnlock()
	for _, atom := range atoms {
		if len(batch) < RowBatch && atom != batch[0] && c.ByAtom[atom] == nil {
			batch = append(batch, atom)
		}
	}
	return batch
}

func (c *rowCache) store(atoms []int, rows data.Matrix) {
	c.Lock()
	defer c.Unlock()
	if c.ByAtom == nil {
		c.ByAtom = make(map[int][]float64)
	}
	for i, atom := range atoms {
		if c.capacity == 0 || c.ByAtom[atom] != nil {
			continue
		}
		var row []float64
		if len(c.ring) < c.capacity {
			row, c.ring = data.Make[float64](rows.Cols), append(c.ring, atom)
		} else {
			row = c.ByAtom[c.ring[c.oldest]]
			delete(c.ByAtom, c.ring[c.oldest])
			c.ring[c.oldest], c.oldest = atom, (c.oldest+1)%c.capacity
		}
		copy(row, rows.Row(i))
		c.ByAtom[atom] = row
	}
}
