package cli

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Each of these symbols would cost flash on a router, and nothing else would notice.
func TestDaemonLinksNoTemplateEngineAndNoManualGenerator(t *testing.T) {
	program := filepath.Join(t.TempDir(), "olsrd")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", program, "../../../cmd/olsrd")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	symbols, err := exec.Command("go", "tool", "nm", program).Output()
	if err != nil || !strings.Contains(string(symbols), "cli.Execute") {
		t.Fatalf("the symbols could not be listed: %v", err)
	}
	// Nothing calls this method, so it is there only if the linker has stopped removing unused ones.
	const unusedMethod = "cobra.(*Command).DebugFlags"
	for _, unwanted := range []string{"text/template.(*state)", unusedMethod, "cobra/doc."} {
		if strings.Contains(string(symbols), unwanted) {
			t.Errorf("%s is linked into olsrd", unwanted)
		}
	}
}
