package structure

import (
	"go/ast"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/olsrd/olsrd/"

// core lists the packages of the protocol core, from the bottom up, each with those that it may import.
var core = map[string]string{
	"mono":             "",
	"event":            "",
	"packet/rfc5444":   "",
	"packet":           "packet/rfc5444",
	"metric":           "packet",
	"delay":            "mono packet",
	"local":            "metric mono packet",
	"auth":             "event local mono packet packet/rfc5444",
	"mpr":              "metric packet",
	"route":            "metric packet",
	"dynamic":          "metric mono packet route",
	"neighbor":         "auth delay dynamic event local metric mono mpr packet",
	"topology":         "event metric mono packet route",
	"flood":            "auth delay event local mono neighbor packet",
	"originate":        "event flood local metric mono neighbor packet topology",
	"routing":          "dynamic event local metric mono neighbor packet route topology",
	"adr":              "event metric mono neighbor packet route routing topology",
	"fisheye":          "event local metric mono neighbor packet route topology",
	"predictor":        "event metric mono neighbor packet topology",
	"predictor/dbsync": "event flood local mono neighbor packet topology",
	"retransmit":       "event flood local mono neighbor packet route topology",
	"router": "adr auth dynamic event fisheye flood local metric mono neighbor originate packet " +
		"predictor predictor/dbsync retransmit route routing topology",
}

// outer lists the other folders of internal, each with those that it may import besides itself and the core.
// All but lab are the host.
var outer = map[string]string{
	"kernel": "",
	"config": "",
	"status": "",
	"daemon": "config kernel status",
	"lab":    "config daemon kernel status",
}

// pure lists what the core may use of the standard library: all of a package, or only some of its names.
// It cannot notice a jump of the wall clock, since it cannot read any clock.
var pure = map[string]string{
	"bytes": "", "cmp": "", "crypto/hmac": "", "crypto/sha256": "", "encoding/binary": "", "errors": "", "hash": "",
	"iter": "", "maps": "", "math": "", "math/bits": "", "net/netip": "", "slices": "", "sort": "", "strconv": "",
	"strings":      "",
	"fmt":          "Sprint Sprintf",
	"math/rand/v2": "Rand",
	"time":         "Duration Nanosecond Microsecond Millisecond Second Minute Hour",
}

func listed(list, name string) bool { return slices.Contains(strings.Fields(list), name) }

func topFolder(pkg string) string { return strings.Split(pkg, "/")[0] }

// internalPackage returns the file's package below internal, unless it is a test or lies elsewhere.
func (f sourceFile) internalPackage() (string, bool) {
	pkg, ok := strings.CutPrefix(f.dir, "internal/")
	return pkg, ok && !f.isTest
}

func (f sourceFile) imports() (paths []string) {
	for _, spec := range f.Imports {
		path, _ := strconv.Unquote(spec.Path.Value)
		paths = append(paths, path)
	}
	return paths
}

// mayImport tells whether a package below internal may import a path.
func mayImport(pkg, path string) bool {
	other, isOurs := strings.CutPrefix(path, module+"internal/")
	if allowed, inCore := core[pkg]; inCore {
		_, isPure := pure[path]
		return isPure || isOurs && listed(allowed, other)
	}
	_, otherInCore := core[other]
	folder := topFolder(pkg)
	return !isOurs || otherInCore || topFolder(other) == folder || listed(outer[folder], topFolder(other))
}

func TestEachPackageImportsOnlyWhatItMay(t *testing.T) {
	unseen := maps.Clone(core)
	for _, file := range parseProject(t) {
		pkg, ok := file.internalPackage()
		if file.dir == "cmd/olsrd" {
			pkg = "daemon"
		} else if !ok {
			continue
		}
		delete(unseen, pkg)
		_, inCore := core[pkg]
		if _, isOuter := outer[topFolder(pkg)]; !inCore && !isOuter {
			t.Errorf("%s has no place in the layout", pkg)
		}
		for _, path := range file.imports() {
			if !mayImport(pkg, path) {
				t.Errorf("%s imports %s", file.position(file).Filename, path)
			}
		}
	}
	if len(unseen) > 0 {
		t.Errorf("these packages do not exist: %v", slices.Sorted(maps.Keys(unseen)))
	}
}

func TestImportRulesRefuseWhatTheyShould(t *testing.T) {
	for _, c := range [][2]string{
		{"fisheye", module + "internal/router"},
		{"router", module + "internal/kernel"},
		{"router", "os"},
		{"daemon/cli", module + "internal/lab/sim"},
		{"kernel/udp", module + "internal/daemon"},
	} {
		if mayImport(c[0], c[1]) {
			t.Errorf("%s may import %s", c[0], c[1])
		}
	}
}

func TestCoreHasNoClockOrGoroutine(t *testing.T) {
	limited := map[string]string{"fmt": pure["fmt"], "rand": pure["math/rand/v2"], "time": pure["time"]}
	for _, file := range parseProject(t) {
		pkg, ok := file.internalPackage()
		if _, inCore := core[pkg]; !ok || !inCore {
			continue
		}
		for node := range ast.Preorder(file.File) {
			switch n := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", file.position(n))
			case *ast.SelectorExpr:
				from, isName := n.X.(*ast.Ident)
				if isName && limited[from.Name] != "" && !listed(limited[from.Name], n.Sel.Name) {
					t.Errorf("%s uses %s.%s", file.position(n), from.Name, n.Sel.Name)
				}
			}
		}
	}
}
