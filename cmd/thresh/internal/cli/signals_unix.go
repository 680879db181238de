//go:build unix

package main

import (
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// stopSignals end the command in good order. One that is ignored, as SIGHUP is
// under nohup, stays ignored.
var stopSignals = append(slices.DeleteFunc([]os.Signal{syscall.SIGHUP}, signal.Ignored), os.Interrupt, syscall.SIGTERM)

// A closed pipe must be an error, not sudden death, or the other outputs would
// leave their temporary files behind.
func init() { signal.Ignore(syscall.SIGPIPE) }

var errClosedPipe error = syscall.EPIPE
