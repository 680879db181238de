package vec_test

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"testing"

	"github.com/thresh/thresh/asm"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// Whoever knows the CPU names its set in THRESH_EXPECT_KERNELS.
func TestChosenSet(t *testing.T) {
	want, sets := os.Getenv("THRESH_EXPECT_KERNELS"), testenv.Sets()
	if want == "" {
		if want = os.Getenv("THRESH_KERNELS"); !slices.Contains(sets, want) {
			want = sets[0]
		}
	}
	if single, double := vec.Active[float32]().Name(), vec.Active[float64]().Name(); single != want || double != want {
		t.Errorf("the active sets are %s and %s, want %s", single, double, want)
	}
	if sets[len(sets)-1] != "purego" {
		t.Errorf("the sets are %v", sets)
	}
}

func TestEnvironmentChoosesTheSet(t *testing.T) {
	if testing.Short() || runtime.GOOS == "js" {
		t.Skip("starts processes")
	}
	sets := testenv.Sets()
	cases := map[string]string{"THRESH_KERNELS=mmx": sets[0]}
	for _, set := range sets {
		cases["THRESH_KERNELS="+set] = set
	}
	if sets[0] == "avx512" && os.Getenv("GOAMD64") == "" {
		cases["GODEBUG=cpu.avx512f=off"], cases["GODEBUG=cpu.avx512dq=off"] = "avx2", "avx2"
		cases["GODEBUG=cpu.fma=off"], cases["GODEBUG=cpu.avx2=off"] = "purego", "purego"
	}
	for variable, want := range cases {
		cmd := exec.Command(os.Args[0], "-test.run=^TestChosenSet$")
		cmd.Env = append(os.Environ(), "THRESH_KERNELS=", variable, "THRESH_EXPECT_KERNELS="+want)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", variable, err, out)
		}
	}
}

func TestNoWayAroundTheGates(t *testing.T) {
	for name, f := range map[string]func(){
		"a forged key": func() { vec.Active[float32]().Fused(kernel.Key{}) },
		"a zero set":   func() { asm.Kernels[float32]{}.Dot([]float32{1}, []float32{1}) },
	} {
		if _, panicked := testenv.Panics(f); !panicked {
			t.Errorf("%s did not panic", name)
		}
	}
}
