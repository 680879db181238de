package memory

import (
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
