package structure

import (
	"go/ast"
	"go/types"
	"strings"
	"testing"
)

func TestEveryShippedPackageHasTestsOfItsOwn(t *testing.T) {
	tested := map[string]bool{}
	for _, file := range parseProject(t) {
		if strings.HasPrefix(file.dir, "internal/") && !strings.HasPrefix(file.dir, "internal/lab") {
			tested[file.dir] = tested[file.dir] || file.isTest
		}
	}
	for dir, hasTests := range tested {
		if !hasTests {
			t.Errorf("%s has no test", dir)
		}
	}
}

// Router only wires and dispatches. What would take it past this belongs in a component.
const maxRouterMethods = 50

func TestRouterStaysSmall(t *testing.T) {
	methods := 0
	for _, file := range parseProject(t) {
		for _, declaration := range file.Decls {
			f, ok := declaration.(*ast.FuncDecl)
			if ok && file.dir == "internal/router" && f.Recv != nil && types.ExprString(f.Recv.List[0].Type) == "*Router" {
				methods++
			}
		}
	}
	if methods == 0 || methods > maxRouterMethods {
		t.Errorf("Router has %d methods", methods)
	}
}
