//go:build tools

package vm

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The package is built from a clone, installed into a root of its own, and upgraded.
func TestToolPackageFromACloneRoutesAndKeepsSettings(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	top, err := filepath.Abs("../..")
	must(t, err)
	run(t, dir, "git", "-c", "safe.directory=*", "clone", "-q", "file://"+top, "clone")
	must(t, os.MkdirAll(filepath.Join(dir, "root/var/lib/dpkg/updates"), 0o755))
	file := filepath.Join(dir, "root/etc/olsrd/olsrd.toml")
	for _, version := range []string{"1.0.0", "1.0.1"} {
		run(t, dir, "env", "VERSION="+version, "DIST="+dir, "clone/packaging/build", "amd64")
		// Without its scripts, which would talk to this machine's systemd.
		const install = `dpkg-deb -R olsrd-go_$0_amd64.deb $0
			rm $0/DEBIAN/postinst $0/DEBIAN/prerm
			dpkg-deb -Znone -b $0 plain.deb
			dpkg --force-not-root --log=/dev/null --root=root -i plain.deb`
		run(t, dir, "sh", "-ec", install, version)
		if version == "1.0.0" {
			run(t, dir, "root/usr/sbin/olsrd", "check", "--config", file)
			must(t, os.WriteFile(file, []byte(settings), 0o644))
		}
	}
	kept := run(t, "", "cat", file)
	version := run(t, dir, "root/usr/sbin/olsrd", "version")
	if kept+"\n" != settings || !strings.Contains(version, "1.0.1") {
		t.Errorf("after an upgrade to %s, the settings are:\n%s", version, kept)
	}
	listing := run(t, dir, "sh", "-c", "tar -xzOf *1.0.1*.ipk ./data.tar.gz | tar -tz")
	if !strings.Contains(listing, "etc/init.d/olsrd") {
		t.Errorf("the OpenWrt package holds:\n%s", listing)
	}
	root := filepath.Join(dir, "root")
	checkManual(t, root)
	checkCompletion(t, root)
	demo := exec.Command("go", "run", "./cmd/olsrlab", "demo")
	demo.Dir = filepath.Join(dir, "clone")
	demo.Env = append(os.Environ(), "OLSRD="+filepath.Join(root, "usr/sbin/olsrd"))
	if output, err := demo.CombinedOutput(); err != nil {
		t.Errorf("the demo with the installed daemon: %v\n%s", err, output)
	}
}

// checkManual follows olsrd.8 to the installed page of each command.
func checkManual(t *testing.T, root string) {
	pages := filepath.Join(root, "usr/share/man")
	overview := run(t, pages, "zcat", "man8/olsrd.8.gz")
	for command, want := range map[string]string{
		"run":     "--config",
		"check":   "--quiet",
		"show":    "--json",
		"reload":  "--socket",
		"import":  "OLD.conf",
		"version": "print the version",
	} {
		name := "olsrd-" + command
		if !strings.Contains(overview, name+"(8)") {
			t.Errorf("olsrd.8 does not lead to %s:\n%s", name, overview)
		}
		if page := run(t, pages, "zcat", "man8/"+name+".8.gz"); !strings.Contains(page, want) {
			t.Errorf("%s.8 lacks %q:\n%s", name, want, page)
		}
	}
	if page := run(t, pages, "zcat", "man5/olsrd.toml.5.gz"); !strings.Contains(page, "hello_interval") {
		t.Errorf("olsrd.toml.5 lacks the settings:\n%s", page)
	}
}

// checkCompletion completes lines as bash would, with and without the bash-completion package.
func checkCompletion(t *testing.T, root string) {
	const complete = `
		. usr/share/bash-completion/completions/olsrd
		PATH=$PWD/usr/sbin:$PATH
		COMP_LINE=$0 COMP_POINT=${#0} COMP_WORDS=($0)
		COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
		registered=$(complete -p olsrd)
		function_and_name=${registered#*-F }
		$function_and_name "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" 2>/dev/null
		echo "${COMPREPLY[*]}"`
	for _, prelude := range []string{"", ". /usr/share/bash-completion/bash_completion || exit"} {
		for line, want := range map[string]string{
			"olsrd r":              "reload run",
			"olsrd show top":       "topology",
			"olsrd show links --j": "--json",
		} {
			if got := run(t, root, "bash", "-c", prelude+complete, line); got != want {
				t.Errorf("after %q, %q is completed with %q, want %q", prelude, line, got, want)
			}
		}
	}
}

// corePackages lists the packages that need nothing of the host, and so can run under emulation.
func corePackages(t *testing.T) (core []string) {
	notCore := []string{"lab", "daemon", "kernel", "status", "config"}
	for _, path := range strings.Fields(run(t, "../..", "go", "list", "./internal/...")) {
		_, name, _ := strings.Cut(path, "/internal/")
		top, _, _ := strings.Cut(name, "/")
		// loopwatch reads packet headers, where the byte order matters.
		if !slices.Contains(notCore, top) || name == "kernel/loopwatch" {
			core = append(core, "./"+name)
		}
	}
	if !slices.Contains(core, "./router") || !slices.Contains(core, "./kernel/loopwatch") {
		t.Fatalf("the core packages are taken to be %v", core)
	}
	return core
}

// The longest simulations are left out, as emulation makes them take many minutes.
func TestToolCoreOnBigEndianMIPS(t *testing.T) {
	t.Parallel()
	const long = "FiftyDays|ExactScopes|Overlapping|TwoHundred|Flapping|QuietMesh|Noise|StockRouters|Convergence|" +
		"DeadRouter|LostTCs|LostFragment|LLD|Junk|SmallPackets|FiveThousand|Crowd|AuthenticationComes|" +
		"AuthenticatedRestart|Combination|Recordings|Unreachable|Addresses|TakesItsPlace|FullOfOthers|" +
		"SharedChannel|PlainRouters|NewcomerLearns|Havoc|CutsUnderLoss|GoodBusy|FlowLeaves|KeepBreaking|" +
		"FloodThatMeets|AnyMesh|ReturnsToTheTruth|BudgetFollows|GreyLink|BriefFades|LateFirewall"
	goTest := []string{"GOARCH=mips", "GOMIPS=softfloat", "go", "test", "-skip", long, "-exec", "qemu-mips-static"}
	run(t, "../../internal", "env", append(goTest, corePackages(t)...)...)
}
