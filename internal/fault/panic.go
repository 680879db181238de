package fault

import (
	"fmt"
	"runtime/debug"
)

// A Panic is a bug that was caught on its way out of a goroutine.
type Panic struct {
	Cause string
	Stack []byte
}

func (p *Panic) Error() string { return p.Cause }

// Catch runs work, and returns its error or its *Panic.
func Catch(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &Panic{fmt.Sprint(cause), debug.Stack()}
		}
	}()
	return work()
}
