package structure

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"testing"
)

// folding returns what is wrong with a node that packs several statements into one, or "".
func folding(positions *token.FileSet, node ast.Node) string {
	switch n := node.(type) {
	case *ast.AssignStmt:
		if len(n.Rhs) > 1 && !isSwap(n) {
			return "several assignments in one statement"
		}
	case *ast.IfStmt:
		if hasSideEffect(n.Init) {
			return "a side effect in the header of an if"
		}
	case *ast.SwitchStmt:
		if hasSideEffect(n.Init) {
			return "a side effect in the header of a switch"
		}
	case *ast.BlockStmt:
		for i := 1; i < len(n.List); i++ {
			if positions.Position(n.List[i-1].End()).Line == positions.Position(n.List[i].Pos()).Line {
				return "several statements on one line"
			}
		}
	}
	return ""
}

func isSwap(n *ast.AssignStmt) bool {
	same := func(a, b ast.Expr) bool { return types.ExprString(a) == types.ExprString(b) }
	return len(n.Rhs) == 2 && same(n.Lhs[0], n.Rhs[1]) && same(n.Lhs[1], n.Rhs[0])
}

// hasSideEffect reports whether a header does more than declare what the condition tests.
func hasSideEffect(header ast.Stmt) bool {
	assignment, ok := header.(*ast.AssignStmt)
	return header != nil && (!ok || assignment.Tok != token.DEFINE)
}

func TestOneStatementToALine(t *testing.T) {
	for _, file := range parseProject(t) {
		for node := range ast.Preorder(file.File) {
			if fault := folding(file.positions, node); fault != "" {
				t.Errorf("%s: %s", file.position(node), fault)
			}
		}
	}
}

func TestFoldedStatementsAreRecognised(t *testing.T) {
	for code, want := range map[string]bool{
		"a, b = 1, 2":            true,
		"if a = f(); a {}":       true,
		"switch a++; a {}":       true,
		"f(); g()":               true,
		"a, b = b, a":            false,
		"a, b = f()":             false,
		"if a, ok := f(); ok {}": false,
	} {
		positions := token.NewFileSet()
		parsed, err := parser.ParseExprFrom(positions, "", "func() { "+code+" }", 0)
		if err != nil {
			t.Fatal(err)
		}
		nodes := slices.Collect(ast.Preorder(parsed))
		got := slices.ContainsFunc(nodes, func(n ast.Node) bool { return folding(positions, n) != "" })
		if got != want {
			t.Errorf("%q is folded: %v, want %v", code, got, want)
		}
	}
}
