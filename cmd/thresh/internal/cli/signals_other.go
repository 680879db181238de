//go:build !unix

package cli

import (
	"io"
	"os"
	"syscall"
)

// stopSignals end the command in good order.
var stopSignals = []os.Signal{os.Interrupt, syscall.SIGTERM}

var errClosedPipe = io.ErrClosedPipe

func ignoreClosedPipes() {}
