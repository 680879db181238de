package memory

import (
	"runtime"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	if err := Check("a little", 1e6); err != nil {
		t.Error(err)
	}
	if err := Check("a lot", 2.5e15); err == nil || !strings.Contains(err.Error(), "needs 2.5 PB") {
		t.Error(err)
	}
}

func TestWhatIsHeldCountsAndGarbageDoesNot(t *testing.T) {
	old := Bounds
	defer func() { Bounds = old }()
	limit := readHeap().used + 100e6
	Bounds = func() []Bound { return append(old(), Bound{Container, limit + 5e6, func(heap) int64 { return 5e6 }}) }
	if Limit() != limit {
		t.Errorf("the limit is %d, want %d", Limit(), limit)
	}
	held := make([]byte, 60e6)
	if err := Check("a second one", 60e6); err == nil || !strings.Contains(err.Error(), "left of the container's") {
		t.Errorf("beside the first: %v", err)
	}
	runtime.KeepAlive(held)
	if err := Check("a second one", 60e6); err != nil {
		t.Errorf("after the first: %v", err)
	}
}
