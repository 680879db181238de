package testenv

import (
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

// NoAllocations fails the test if f allocates when it is called again on one
// core. It skips under the race detector, whose pools forget at random.
func NoAllocations(t *testing.T, what string, f func()) {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector allocates")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if n := testing.AllocsPerRun(5, f); n > 0 {
		t.Errorf("%s allocates %v times in a call", what, n)
	}
}
