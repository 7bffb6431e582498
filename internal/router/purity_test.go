package router_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The core cannot notice a jump of the wall clock, since it cannot read any clock.
func TestCoreHasNoClockIOOrGoroutine(t *testing.T) {
	core := strings.Fields("mono packet packet/rfc5444 auth metric mpr neighbor topology route fisheye adr predictor router")
	allowed := strings.Fields("bytes cmp crypto/hmac crypto/sha256 encoding/binary errors hash maps math math/bits math/rand/v2 net/netip slices time")
	timeNames := strings.Fields("Duration Millisecond Microsecond Second Minute Hour")
	for _, dir := range core {
		files, _ := filepath.Glob("../" + dir + "/*.go")
		if len(files) == 0 {
			t.Errorf("%s has no files", dir)
		}
		for _, path := range slices.DeleteFunc(files, func(p string) bool { return strings.HasSuffix(p, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			for node := range ast.Preorder(file) {
				switch n := node.(type) {
				case *ast.ImportSpec:
					name, _ := strconv.Unquote(n.Path.Value)
					if _, inner, _ := strings.Cut(name, "/internal/"); !slices.Contains(allowed, name) && !slices.Contains(core, inner) {
						t.Errorf("%s imports %s", path, name)
					}
				case *ast.GoStmt:
					t.Errorf("%s starts a goroutine", path)
				case *ast.SelectorExpr:
					if from, ok := n.X.(*ast.Ident); ok && from.Name == "time" && !slices.Contains(timeNames, n.Sel.Name) {
						t.Errorf("%s uses time.%s", path, n.Sel.Name)
					}
				}
			}
		}
	}
}
