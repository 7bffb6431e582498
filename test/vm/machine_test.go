//go:build tools

// Package vm tests what needs more than namespaces: 802.11 and systemd. It boots
// Debian's kernel under QEMU, without a network, on a read-only view of this
// machine's files.
package vm

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// inGuest is set in the environment of the tests inside the machine.
const inGuest = "OLSRD_TEST_GUEST"

const (
	// guestLimit ends a machine that hangs.
	guestLimit = 8 * time.Minute
	// patience ends a wait that has failed, early enough for the guest to say which.
	patience = 3 * time.Minute
	// pollInterval is long, since a poll that starts a program takes the emulated processor from the daemons.
	pollInterval = 250 * time.Millisecond
)

// run runs a program in a folder and returns its output, or ends the test if it fails.
func run(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, output)
	}
	return strings.TrimSpace(string(output))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for something. Its deadline only ends a test that has failed.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// guest says how to set up a machine.
type guest struct {
	// modules are loaded beside baseModules. A name may be followed by options.
	modules []string
	// prepare is a shell script that runs first, with the future root at /root.
	prepare string
	// init is the machine's first process, and has to run /guest-test.
	init string
	// qemuOptions are added to the usual ones.
	qemuOptions []string
}

// baseModules serve the view of this machine's files, package testnet and waypoints.
var baseModules = []string{
	"virtio_pci", "9pnet_virtio", "9p", "overlay",
	"crc32c_generic", "nf_tables", "nft_numgen", "nft_meta_bridge", "bridge", "veth", "vxlan",
}

// initScript takes the commands that load the modules, the test's name, and the guest's
// prepare and init. The guest's temporary folders are its own: whatever walked the host's
// would take minutes, the more the busier the host is.
const initScript = `#!/busybox sh
/busybox mkdir -p /bin /proc /lower /upper /root
/busybox mount -t proc proc /proc
/busybox --install -s /bin
%s
mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /lower
mount -t tmpfs tmpfs /upper
mkdir /upper/files /upper/work
mount -t overlay -o lowerdir=/lower,upperdir=/upper/files,workdir=/upper/work overlay /root
mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t debugfs debug /root/sys/kernel/debug
mount -t devtmpfs dev /root/dev
mount -t tmpfs tmpfs /root/tmp
mount -t tmpfs tmpfs /root/var/tmp
cp /olsrd /root/usr/sbin/olsrd
cp /vm.test /busybox /olsrd.service /root
cat > /root/guest-test <<'END'
#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin OLSRD=/usr/sbin/olsrd ` + inGuest + `=1
/vm.test -test.v -test.run '^%s$' >/dev/console 2>&1
echo "the guest's status is $?" >/dev/console
/busybox sleep 1
/busybox poweroff -f
END
chmod +x /root/guest-test
%s
exec switch_root /root %s
`

// kernelOptions leave out what is slow under emulation. The timer check would also
// panic if the host gave QEMU no processor at that moment.
const kernelOptions = "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check init_on_alloc=0"

// boot runs this very test again inside a machine.
func (g guest) boot(t *testing.T) {
	kernel := kernelFolder(t)
	image := unpackKernel(t, kernel)
	initrd := g.buildInitrd(t, kernel)
	ctx, cancel := context.WithTimeout(t.Context(), guestLimit)
	defer cancel()
	options := []string{
		"-m", "1024", "-nographic", "-no-reboot", "-nic", "none",
		"-kernel", image, "-initrd", initrd, "-append", kernelOptions,
		"-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
	}
	started := time.Now()
	output, err := exec.CommandContext(ctx, "qemu-system-x86_64", append(options, g.qemuOptions...)...).CombinedOutput()
	t.Logf("the guest ran for %.0f s, and says:\n%s",
		time.Since(started).Seconds(), bytes.ReplaceAll(output, []byte("\r"), nil))
	if err != nil || !bytes.Contains(output, []byte("the guest's status is 0")) {
		t.Fatalf("the test has failed in the guest (QEMU: %v)", err)
	}
}

// buildInitrd returns an archive with the daemon, its unit, this test and the modules.
func (g guest) buildInitrd(t *testing.T, kernel string) string {
	dir := t.TempDir()
	run(t, "", "go", "build", "-ldflags=-s -w", "-o", dir, "../../cmd/olsrd")
	run(t, "", "go", "test", "-c", "-ldflags=-s -w", "-tags", "tools", "-o", filepath.Join(dir, "vm.test"))
	run(t, "", "cp", "/bin/busybox", unitFile, dir)
	insmods := loadModules(t, kernel, dir, slices.Concat(baseModules, g.modules)...)
	script := fmt.Sprintf(initScript, insmods, t.Name(), g.prepare, g.init)
	must(t, os.WriteFile(filepath.Join(dir, "init"), []byte(script), 0o755))
	archive := filepath.Join(t.TempDir(), "initrd.cpio")
	run(t, dir, "sh", "-c", `find . | ./busybox cpio -o -H newc > "$0"`, archive)
	return archive
}
