package release

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// calls make each command print each of its JSON keys. They run in order, in a
// folder with a copy of testdata.
var calls = []string{
	"cpu",
	"project example.csv --sparsity 0.5 --sparsity 0.8 -o out.npy",
	"measure example.csv",
	"measure tiny.safetensors",
	"convert example.csv -o out.npy",
	"code --atoms coding/train.csv --signals coding/test.csv --lambda 0.05 --missing -o out.npy",
	"learn patches.csv --rank 3 --non-zeros 1 --iterations 2 --atoms out.npy",
	"classify --train coding/train.csv --labels coding/labels.csv --test coding/test.csv --truth coding/labels.csv --lambda 0.05 -o out.csv",
	"nmf bars.csv --ranks 2..3 --missing --iterations 3 --components out.npy",
	"nmf bars.csv --rank 4 --sparsity 0.5 --iterations 3 --starts 2 --top 3 --components out.npy",
	"sspca patches.csv --rank 1 --shape 8x8 --iterations 3 --components out.npy",
	"prune tiny.safetensors --zeros 0.5 -o out.safetensors",
	"prune tiny.safetensors --pattern 2:4 -o out.safetensors",
	"pack released/packed.safetensors -o packed.safetensors",
	"unpack packed.safetensors -o out.safetensors",
	"train autoencoder --data shapes --epochs 0",
	"train lenet300 --data shapes --epochs 0",
	"train lenet5 --data shapes --epochs 0",
	"train soae --data shapes --units 4 --epochs 1 -o out.safetensors",
}

// printedKeys lists the keys that each command prints, as in
// "thresh prune --json layers.name".
func printedKeys(t *testing.T) (lines []string) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(t), "testdata"))); err != nil {
		t.Fatal(err)
	}
	for _, call := range calls {
		name := regexp.MustCompile(`^(train )?\w+`).FindString(call)
		for _, key := range keysIn(json.RawMessage(run(t, dir, nil, command(t), strings.Fields(call+" --json")...))) {
			lines = append(lines, "thresh "+name+" --json "+key)
		}
	}
	return lines
}

// keysIn returns the path of each key of an object, or of the objects in a list.
func keysIn(text json.RawMessage) (keys []string) {
	var list []json.RawMessage
	var object map[string]json.RawMessage
	if json.Unmarshal(text, &list) == nil {
		for _, element := range list {
			keys = append(keys, keysIn(element)...)
		}
	} else if json.Unmarshal(text, &object) == nil {
		for key, value := range object {
			keys = append(keys, key)
			for _, inner := range keysIn(value) {
				keys = append(keys, key+"."+inner)
			}
		}
	}
	return keys
}

// A key that none of the calls prints would not be on record for its command.
func TestEveryKeyIsPrinted(t *testing.T) {
	printed := printedKeys(t)
	for _, line := range declaredKeys(t, testenv.Root(t)) {
		key := strings.TrimPrefix(line, "thresh --json ")
		if !slices.ContainsFunc(printed, func(p string) bool { return strings.HasSuffix(p, " "+key) || strings.HasSuffix(p, "."+key) }) {
			t.Errorf("add to calls one that prints %q", key)
		}
	}
}

// declaredKeys lists the keys that the command's source sets or declares.
func declaredKeys(t *testing.T, root string) (lines []string) {
	paths, _ := filepath.Glob(filepath.Join(root, "cmd", "thresh", "internal", "*", "*.go"))
	for _, path := range slices.DeleteFunc(paths, func(p string) bool { return strings.HasSuffix(p, "_test.go") || strings.Contains(p, "checkpoint") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			var key string
			if field, ok := node.(*ast.Field); ok && field.Tag != nil {
				key, _, _ = strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
			} else if call, ok := node.(*ast.CallExpr); ok && regexp.MustCompile(`^(cli\.)?Report(Records)?$`).MatchString(types.ExprString(call.Fun)) {
				key, _ = strconv.Unquote(types.ExprString(call.Args[1]))
			}
			if key != "" && key != "-" {
				lines = append(lines, "thresh --json "+key)
			}
			return true
		})
	}
	return lines
}
