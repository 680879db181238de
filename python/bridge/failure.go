package main

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/memory"
)

// pkg begins the messages of the faults that the bridge finds itself.
const pkg = "thresh"

var (
	errPanic  = errors.New("internal error")
	errMemory = errors.New("out of memory")
)

// failure is an error as Python receives it.
type failure struct {
	Kind    string       `json:"kind"`
	Message string       `json:"message"`
	Places  fault.Places `json:"places"`
}

func failureOf(err error) failure {
	f := failure{Kind: "value", Message: err.Error(), Places: fault.PlacesOf(err)}
	switch {
	case errors.Is(err, errPanic):
		f.Kind = "panic"
	case errors.Is(err, errMemory), errors.Is(err, memory.ErrShortage):
		f.Kind = "memory"
	case errors.Is(err, fault.ErrNotFinite):
		f.Kind = "not finite"
	case errors.Is(err, fault.ErrOverflow):
		f.Kind = "overflow"
	case errors.Is(err, fault.ErrUndefined):
		f.Kind = "undefined"
	case errors.Is(err, fault.ErrWeights):
		f.Kind = "weights"
	}
	return f
}

// guard turns a panic of work into an error. One that escaped would end the
// interpreter.
func guard(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v\n\n%s", errPanic, cause, debug.Stack())
		}
	}()
	defer memory.Catch(&err)
	return work()
}
