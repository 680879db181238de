package cli

import (
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"
)

type buggy struct {
	Output string `arg:""`
}

func (*buggy) Help() string { return "" }

func (c *buggy) Execute(e *Env) error {
	return e.WriteFile(c.Output, func(io.Writer) error { panic("two\nlines") })
}

func TestABugIsOneLineUnlessItsStackIsWanted(t *testing.T) {
	commands, dir := []Command{{Name: "bug", New: func() Call { return new(buggy) }}}, t.TempDir()
	for _, wanted := range []string{"", "1"} {
		t.Setenv("THRESH_STACK", wanted)
		var stderr strings.Builder
		status := Run(t.Context(), commands, []string{"bug", filepath.Join(dir, "out")}, nil, io.Discard, &stderr)
		first, rest, _ := strings.Cut(stderr.String(), "\n")
		if status != ExitFault || !strings.Contains(first, "internal error: two;") || !strings.Contains(first, "THRESH_STACK=1") {
			t.Errorf("status %d: %s", status, &stderr)
		}
		if wanted == "" && rest != "" || wanted != "" && !strings.Contains(rest, "(*buggy).Execute") {
			t.Errorf("with THRESH_STACK=%s the rest is %q", wanted, rest)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%v were left", left)
		}
	}
}

func TestVersion(t *testing.T) {
	for want, info := range map[string]debug.BuildInfo{
		"(devel), commit unknown, go": {},
		"v1.2.0, commit abc with changes, go": {
			Main:     debug.Module{Version: "v1.2.0"},
			Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}, {Key: "vcs.modified", Value: "true"}},
		},
		"commit 0123456789ab, go": {Main: debug.Module{Version: "v0.0.0-20260102030405-0123456789ab"}},
	} {
		if got := describeBuild(&info); !strings.Contains(got, want) {
			t.Errorf("%q lacks %q", got, want)
		}
	}
	var stdout strings.Builder
	if status := Run(t.Context(), nil, []string{"--version"}, nil, &stdout, io.Discard); status != ExitOK || stdout.String() != "thresh "+version()+"\n" {
		t.Errorf("status %d: %q", status, &stdout)
	}
}
