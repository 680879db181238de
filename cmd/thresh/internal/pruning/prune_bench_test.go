//go:build linux

package pruning

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/safetensors"
)

// BenchmarkPruneCheckpoint runs the built command on a generated checkpoint of
// THRESH_CHECKPOINT_MB mebibytes (2048 by default), in layers of
// THRESH_CHECKPOINT_ROWS (4096) by 4096 Gaussian weights. It reports
//
//	x-cp     its time over that of cp; both write a new file
//	x-layer  its peak resident memory over the size of a layer as float32
//
// Run it without the tests: Linux counts the parent's memory in a child's peak.
func BenchmarkPruneCheckpoint(b *testing.B) {
	bytes, rows := int64(setting(b, "THRESH_CHECKPOINT_MB", 2048))<<20, setting(b, "THRESH_CHECKPOINT_ROWS", 4096)
	program := filepath.Join(b.TempDir(), "thresh")
	timeProgram(b, "go", "build", "-o", program, "../..")
	for _, d := range []safetensors.DType{safetensors.BF16, safetensors.F16, safetensors.F32} {
		b.Run(string(d), func(b *testing.B) {
			in, out := clitest.TempPath(b, "in.safetensors"), clitest.TempPath(b, "out.safetensors")
			if err := generateCheckpoint(in, d, bytes, rows); err != nil {
				b.Fatal(err)
			}
			for _, dial := range [][2]string{{"zeros", "0.8"}, {"sparsity", "0.8"}} {
				b.Run(dial[0], func(b *testing.B) {
					var copying, pruning float64
					var peak int64
					for b.Loop() {
						seconds, _ := timeProgram(b, "cp", in, out)
						copying += seconds
						discard(b, out)
						seconds, resident := timeProgram(b, program, "prune", in, "--"+dial[0], dial[1], "-o", out)
						pruning, peak = pruning+seconds, max(peak, resident)
						discard(b, out)
					}
					b.ReportMetric(pruning*1e9/float64(b.N), "ns/op")
					b.ReportMetric(pruning/copying, "x-cp")
					b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
					b.ReportMetric(float64(peak)/(4*float64(rows)*generatedCols), "x-layer")
				})
			}
		})
	}
}

// BenchmarkPackCheckpoint is BenchmarkPruneCheckpoint for packing that checkpoint once it is
// pruned, and for unpacking it again. Both are held against a copy of the dense file.
func BenchmarkPackCheckpoint(b *testing.B) {
	bytes, rows := int64(setting(b, "THRESH_CHECKPOINT_MB", 2048))<<20, setting(b, "THRESH_CHECKPOINT_ROWS", 4096)
	program := filepath.Join(b.TempDir(), "thresh")
	timeProgram(b, "go", "build", "-o", program, "../..")
	for _, d := range []safetensors.DType{safetensors.BF16, safetensors.F32} {
		dense, packed, out := clitest.TempPath(b, "dense.safetensors"), clitest.TempPath(b, "packed.safetensors"), clitest.TempPath(b, "out.safetensors")
		if err := generateCheckpoint(dense, d, bytes, rows); err != nil {
			b.Fatal(err)
		}
		for _, zeros := range []string{"0.5", "0.9"} {
			timeProgram(b, program, "prune", dense, "--zeros", zeros, "-o", dense)
			b.Run(string(d)+"/"+zeros, func(b *testing.B) {
				var copying, packing, unpacking float64
				for b.Loop() {
					seconds, _ := timeProgram(b, "cp", dense, out)
					copying += seconds
					discard(b, out)
					seconds, _ = timeProgram(b, program, "pack", dense, "-o", packed)
					packing += seconds
					seconds, _ = timeProgram(b, program, "unpack", packed, "-o", out)
					unpacking += seconds
					discard(b, packed)
					discard(b, out)
				}
				b.ReportMetric(packing*1e9/float64(b.N), "ns/op")
				b.ReportMetric(packing/copying, "pack-x-cp")
				b.ReportMetric(unpacking/copying, "unpack-x-cp")
			})
		}
		discard(b, dense)
	}
}

func setting(b *testing.B, name string, fallback int) int {
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		b.Fatalf("%s is %q", name, text)
	}
	return n
}

// timeProgram returns how long a program took, and its peak memory in bytes.
func timeProgram(b *testing.B, name string, args ...string) (seconds float64, peak int64) {
	cmd, start := exec.Command(name, args...), time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%s: %v: %s", name, err, output)
	}
	return time.Since(start).Seconds(), int64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) << 10
}

// discard removes a file and waits for the disk, so that the next program does
// not pay for that.
func discard(b *testing.B, path string) {
	if err := os.Remove(path); err != nil {
		b.Fatal(err)
	}
	timeProgram(b, "sync", "--file-system", filepath.Dir(path))
}

const generatedCols = 4096

// generateCheckpoint writes about the given bytes of layers. Each row is a
// window at a random place in one pool of Gaussian numbers.
func generateCheckpoint(path string, d safetensors.DType, bytes int64, rows int) error {
	r := rand.New(rand.NewPCG(1, 2))
	singles := make([]float32, 1<<19)
	for i := range singles {
		singles[i] = float32(0.02 * r.NormFloat64())
	}
	pool, size := dtype.Encode(singles), d.Bits()/8
	if format, ok := map[safetensors.DType]kernel.Half{safetensors.F16: kernel.Float16, safetensors.BF16: kernel.BFloat16}[d]; ok {
		halves := make([]uint16, len(singles))
		half.Narrow(halves, singles, format)
		pool, _ = binary.Append(nil, binary.LittleEndian, halves)
	}
	tensors := make([]safetensors.Tensor, max(1, bytes/int64(rows)/int64(generatedCols*size)))
	for i := range tensors {
		tensors[i] = safetensors.Tensor{Name: fmt.Sprintf("layers.%d.weight", i), DType: d, Shape: []int{rows, generatedCols}}
	}
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	defer f.Close()
	w := bufio.NewWriterSize(f, 1<<20)
	if err := safetensors.WriteHeader(w, tensors, nil); err != nil {
		return err
	}
	for range len(tensors) * rows {
		w.Write(pool[r.IntN(len(singles)-generatedCols)*size:][:generatedCols*size]) // Flush reports an error
	}
	return cmp.Or(w.Flush(), f.Sync())
}
