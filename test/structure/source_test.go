// Package structure holds the rules about the source that no linter knows: which
// package may import which, what the protocol core may touch, and how statements are written.
package structure

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

const root = "../.."

// sourceFile is a parsed file of the project.
type sourceFile struct {
	*ast.File
	positions *token.FileSet
	// dir is its folder from the project's root, such as internal/router.
	dir    string
	isTest bool
}

func (f sourceFile) position(n ast.Node) token.Position { return f.positions.Position(n.Pos()) }

// parseProject returns every Go file, whatever its build tags.
func parseProject(t *testing.T) []sourceFile {
	t.Helper()
	var files []sourceFile
	positions := token.NewFileSet()
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		parsed, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
		dir := strings.TrimPrefix(filepath.Dir(path), root+"/")
		files = append(files, sourceFile{parsed, positions, dir, strings.HasSuffix(path, "_test.go")})
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files were found: %v", len(files), err)
	}
	return files
}
