//go:build unix

package cli

import (
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// stopSignals end the command in good order. One that is ignored, as SIGHUP is
// under nohup, stays ignored.
var stopSignals = append(slices.DeleteFunc([]os.Signal{syscall.SIGHUP}, signal.Ignored), os.Interrupt, syscall.SIGTERM)

// ignoreClosedPipes makes a closed pipe an error. Were it fatal, the other
// outputs would leave their temporary files behind.
func ignoreClosedPipes() { signal.Ignore(syscall.SIGPIPE) }

var errClosedPipe error = syscall.EPIPE
