package release

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// layers lists the folders from the bottom up. A package may import from the
// layers below its own, and from the packages under its own entry. It belongs to
// the longest entry that it lies under.
var layers = [][]string{
	{"internal/kernel", "internal/measure", "internal/bitmap"},
	{"internal/fault", "internal/parallel", "internal/memory", "internal/atomicfile", "internal/names"},
	{"asm", "purego", "internal/dtype", "internal/soft", "internal/packed"},
	{"vec"},
	{"internal/active"},
	{"internal/rank", "internal/half", "internal/safetensors"},
	{"internal"}, // what several public packages share
	{"project"},
	{inCoding + "data"},
	{inCoding + "hessian"},
	{inCoding + "qp"},
	{inCoding + "activeset"},
	{inCoding + "bordering", inCoding + "descent", inCoding + "lockstep", inCoding + "newton", inCoding + "normal", inCoding + "plain", inCoding + "qr", inCoding + "tableau"},
	{"hoyer", "smo", "matfile"},
	{"gsp"},
	// Go's rule for internal folders puts this at the root, though it stands on public packages.
	{"internal/factor"},
	{"prune", "dictionary", "nmf", "sspca", "soae"},
	{inCommand + "cli", inCommand + "metric", inCommand + "labels"},
	{inCommand + "input", inCommand + "output", inCommand + "checkpoint", inCommand + "clitest"},
	{inCommand + "summary"},
	{inCommand + "projection", inCommand + "measure", inCommand + "coding", inCommand + "factorization", inCommand + "pruning", inCommand + "training", inCommand + "cpu"},
	{"cmd/thresh", "python/bridge"},
	{"internal/test", "internal/gen"},
	{"experiments", "."},
}

const inCommand, inCoding = "cmd/thresh/internal/", "smo/internal/"

// algorithms are the packages that take nothing from outside but gonum and x/sys,
// directly or not.
var algorithms = []string{"vec", "gsp", "hoyer", "project", "smo", "dictionary", "prune", "nmf", "sspca", "soae"}

func under(pkg, folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }

// place returns a package's entry in layers and its height, or -1.
func place(pkg string) (entry string, height int) {
	height = -1
	for h, layer := range layers {
		for _, folder := range layer {
			if under(pkg, folder) && len(folder) > len(entry) {
				entry, height = folder, h
			}
		}
	}
	return entry, height
}

// sources parses the Go files under a folder, tests aside, and returns them by name.
func sources(t *testing.T, files *token.FileSet, folder string, mode parser.Mode) map[string]*ast.File {
	parsed := map[string]*ast.File{}
	err := filepath.WalkDir(folder, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != folder && (entry.Name()[0] == '.' || entry.Name() == "testdata") {
			return fs.SkipDir
		}
		if err != nil || filepath.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		parsed[name], err = parser.ParseFile(files, name, nil, mode)
		return err
	})
	if err != nil || len(parsed) == 0 {
		t.Fatalf("the sources in %s were not read: %v", folder, err)
	}
	return parsed
}

// imports returns what each package imports on any system, its tests aside. Our
// own packages are named by their folders.
func imports(t *testing.T) (ours, outside map[string][]string) {
	root := testenv.Root(t)
	ours, outside = map[string][]string{}, map[string][]string{}
	for name, file := range sources(t, token.NewFileSet(), root, parser.ImportsOnly) {
		pkg := path.Dir(filepath.ToSlash(name[len(root)+1:]))
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if folder, ok := strings.CutPrefix(imported, module+"/"); ok {
				ours[pkg] = append(ours[pkg], folder)
			} else if host, _, _ := strings.Cut(imported, "/"); strings.Contains(host, ".") {
				outside[pkg] = append(outside[pkg], imported)
			}
		}
	}
	if len(ours["vec"]) == 0 {
		t.Fatal("no imports were found")
	}
	return ours, outside
}

func TestImportsPointDown(t *testing.T) {
	ours, _ := imports(t)
	for pkg, list := range ours {
		entry, height := place(pkg)
		for _, imported := range slices.Compact(slices.Sorted(slices.Values(list))) {
			switch otherEntry, otherHeight := place(imported); {
			case height < 0 || otherHeight < 0:
				t.Errorf("%s imports %s, and one of them is in no layer", pkg, imported)
			case otherHeight >= height && otherEntry != entry:
				t.Errorf("%s imports %s, which is not below it", pkg, imported)
			case (imported == "asm" || imported == "purego") && pkg != "vec":
				t.Errorf("%s imports %s, which only vec may", pkg, imported)
			}
		}
	}
}

// A fused kernel must stay replaceable by its owner, so the command asks the owner.
func TestCommandCallsNoFusedKernel(t *testing.T) {
	files := token.NewFileSet()
	for _, file := range sources(t, files, filepath.Join(testenv.Root(t), "cmd"), parser.SkipObjectResolution) {
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.ImportSpec:
				if node.Path.Value == strconv.Quote(module+"/internal/active") {
					t.Errorf("%s imports internal/active", files.Position(node.Pos()))
				}
			case *ast.SelectorExpr:
				if node.Sel.Name == "Fused" {
					t.Errorf("%s names Fused", files.Position(node.Pos()))
				}
			}
			return true
		})
	}
}

func TestAlgorithmsNeedOnlyGonum(t *testing.T) {
	ours, outside := imports(t)
	reached := slices.Clone(algorithms)
	for i := 0; i < len(reached); i++ {
		for _, imported := range ours[reached[i]] {
			if !slices.Contains(reached, imported) {
				reached = append(reached, imported)
			}
		}
		for _, imported := range outside[reached[i]] {
			if !under(imported, "gonum.org/v1/gonum") && !under(imported, "golang.org/x/sys") {
				t.Errorf("the algorithms need %s, through %s", imported, reached[i])
			}
		}
	}
}
