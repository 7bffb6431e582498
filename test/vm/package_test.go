//go:build tools

package vm

import (
	"os"
	"os/exec"
	"path/filepath"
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
		run(
			t,
			dir,
			"sh",
			"-ec",
			`dpkg-deb -R olsrd-go_$0_amd64.deb $0; rm $0/DEBIAN/postinst $0/DEBIAN/prerm; dpkg-deb -Znone -b $0 plain.deb
			dpkg --force-not-root --log=/dev/null --root=root -i plain.deb`,
			version,
		)
		if version == "1.0.0" {
			run(t, dir, "root/usr/sbin/olsrd", "check", "--config", file)
			must(t, os.WriteFile(file, []byte(settings), 0o644))
		}
	}
	if kept, version := run(
		t,
		"",
		"cat",
		file,
	), run(
		t,
		dir,
		"root/usr/sbin/olsrd",
		"version",
	); kept+"\n" != settings ||
		!strings.Contains(version, "1.0.1") {
		t.Errorf("after an upgrade to %s, the settings are:\n%s", version, kept)
	}
	if listing := run(
		t,
		dir,
		"sh",
		"-c",
		"tar -xzOf *1.0.1*.ipk ./data.tar.gz | tar -tz",
	); !strings.Contains(
		listing,
		"etc/init.d/olsrd",
	) {
		t.Errorf("the OpenWrt package holds:\n%s", listing)
	}
	completed := run(
		t,
		dir,
		"bash",
		"-c",
		`. root/usr/share/bash-completion/completions/olsrd; COMP_WORDS=(olsrd show top) COMP_CWORD=2; _olsrd; echo $COMPREPLY`,
	)
	if manual := run(
		t,
		dir,
		"zcat",
		"root/usr/share/man/man8/olsrd.8.gz",
	); completed != "topology" ||
		!strings.Contains(manual, ".SH IMPORT") {
		t.Errorf("the completion is %q, and the manual:\n%s", completed, manual)
	}
	demo := exec.Command("go", "run", "./cmd/olsrlab", "demo")
	demo.Dir = filepath.Join(dir, "clone")
	demo.Env = append(os.Environ(), "OLSRD="+filepath.Join(dir, "root/usr/sbin/olsrd"))
	if output, err := demo.CombinedOutput(); err != nil {
		t.Errorf("the demo with the installed daemon: %v\n%s", err, output)
	}
}

// The longest simulations are left out, as emulation makes them take many minutes.
func TestToolCoreOnBigEndianMIPS(t *testing.T) {
	t.Parallel()
	const long = "FiftyDays|ExactScopes|Overlapping|TwoHundred|Flapping|QuietMesh|Noise|StockRouters|Convergence|DeadRouter|LostTCs|LostFragment|LLD|Junk|SmallPackets|FiveThousand|Crowd|AuthenticationComes|AuthenticatedRestart|Combination|Recordings|Unreachable|Addresses|TakesItsPlace|FullOfOthers"
	run(
		t,
		"../../internal",
		"env",
		"GOARCH=mips",
		"GOMIPS=softfloat",
		"go",
		"test",
		"-skip",
		long,
		"-exec",
		"qemu-mips-static",
		"./packet/...",
		"./auth",
		"./metric",
		"./neighbor",
		"./mpr",
		"./route",
		"./fisheye",
		"./adr",
		"./router",
		"./kernel/loopwatch",
	)
}
