package main

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/arch/arm64/arm64asm"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/gen/x86"
)

var generated = sync.OnceValue(func() map[string][]byte {
	files, err := generate()
	if err != nil {
		panic(err)
	}
	return files
})

func TestGeneratedFilesAreFresh(t *testing.T) {
	for name, want := range generated() {
		got, err := os.ReadFile(filepath.Join("..", "..", "asm", name))
		if err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r\n"), []byte("\n")), want) {
			t.Errorf("asm/%s is stale: run go generate ./...", name)
		}
	}
}

// Assembly is cheap to generate, and costs everyone who reads, builds or ships it.
func TestAssemblyKeepsToItsBudget(t *testing.T) {
	const budget = 94_500 // lines
	lines := 0
	for name, text := range generated() {
		if strings.HasSuffix(name, ".s") {
			lines += bytes.Count(text, []byte("\n"))
		}
	}
	if lines > budget {
		t.Errorf("the assembly has %d lines, and may have %d", lines, budget)
	}
}

func TestEveryWordIsItsMnemonic(t *testing.T) {
	text := string(generated()["neon_arm64.s"])
	words := regexp.MustCompile(`WORD \$0x([0-9a-f]{8}) // (.*)`).FindAllStringSubmatch(text, -1)
	if len(words) == 0 || len(words) != strings.Count(text, "WORD") {
		t.Fatalf("%d of %d words have a mnemonic", len(words), strings.Count(text, "WORD"))
	}
	for _, word := range words {
		bits, _ := strconv.ParseUint(word[1], 16, 32)
		instruction, err := arm64asm.Decode(binary.LittleEndian.AppendUint32(nil, uint32(bits)))
		if got := arm64asm.GNUSyntax(instruction); err != nil || got != word[2] {
			t.Errorf("%s is %q (%v), not %q", word[1], got, err, word[2])
		}
	}
}

func TestNoForbiddenRegister(t *testing.T) {
	for name, forbidden := range map[string]string{
		"avx2_amd64.s":   `\b([XY](1[6-9]|[23]\d)|Z\d+|K\d|BP)\b`,
		"avx512_amd64.s": `\b(K0|BP|R15)\b`,
		"neon_arm64.s":   `\bR(18|27|28|29|30)\b`,
	} {
		if found := regexp.MustCompile(forbidden).Find(generated()[name]); found != nil {
			t.Errorf("%s uses %s", name, found)
		}
	}
}

func TestKernelThatDoesNotFitIsRefused(t *testing.T) {
	greedy := simd.Kernel{Name: "greedy", Results: "sum T", Body: func(k *simd.Builder) {
		k.Return("sum", k.Reduce(simd.Add, k.Several(17, 1)...))
	}}
	if err := simd.Emit(x86.AVX2(), greedy); err == nil {
		t.Error("17 live vectors were accepted for AVX2")
	}
	if err := simd.Emit(x86.AVX512(), greedy); err != nil {
		t.Error(err)
	}
}
