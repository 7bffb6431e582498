//go:build tools

// Package vm tests what needs more than namespaces: 802.11 and systemd. It boots
// Debian's kernel under QEMU, without a network, on a read-only view of this
// machine's files.
package vm

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// inGuest is set in the environment of the tests inside the machine.
const inGuest = "OLSRD_TEST_GUEST"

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
	for end := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

var download sync.Mutex

// kernelFolder returns Debian's kernel package, unpacked into the user's cache.
func kernelFolder(t *testing.T) string {
	download.Lock()
	defer download.Unlock()
	cache, err := os.UserCacheDir()
	must(t, err)
	folder := filepath.Join(cache, "olsrd-test-kernel")
	if _, err := os.Stat(folder); err != nil {
		name := regexp.MustCompile(`linux-image-\d\S+`).FindString(run(t, "", "apt-cache", "depends", "linux-image-amd64"))
		scratch := t.TempDir()
		run(t, scratch, "apt-get", "download", name)
		run(
			t,
			scratch,
			"sh",
			"-c",
			`mkdir -p "$0" && dpkg-deb -x *.deb "$0/olsrd-part" && mv "$0/olsrd-part" "$1"`,
			cache,
			folder,
		)
	}
	return folder
}

// loadModules copies modules, and those that they need, and returns the commands that load them.
func loadModules(t *testing.T, kernel, to string, wanted ...string) (script string) {
	files := map[string]string{}
	canonical := strings.NewReplacer("-", "_").Replace
	must(t, filepath.WalkDir(kernel, func(path string, d fs.DirEntry, err error) error {
		if name, _, ok := strings.Cut(filepath.Base(path), ".ko"); ok && err == nil && !d.IsDir() {
			files[canonical(name)] = path
		}
		return err
	}))
	var load func(string)
	load = func(request string) {
		name, options, _ := strings.Cut(canonical(request), " ")
		path, ok := files[name]
		delete(files, name)
		if !ok { // built in, or loaded already
			return
		}
		run(t, to, "sh", "-c", `xz -dcf "$0" > "$1.ko"`, path, name)
		data, err := os.ReadFile(filepath.Join(to, name+".ko"))
		must(t, err)
		if depends := regexp.MustCompile(`\x00depends=([\w,-]+)`).FindSubmatch(data); depends != nil {
			for need := range strings.SplitSeq(string(depends[1]), ",") {
				load(need)
			}
		}
		script += fmt.Sprintf("insmod /%s.ko %s\n", name, options)
	}
	for _, name := range wanted {
		load(name)
	}
	return script
}

// boot runs this very test again inside a machine. prepare is a shell script that
// runs there first, with the root at /root; init is the machine's first process, and
// has to run /guest-test.
func boot(t *testing.T, modules []string, prepare, init string) {
	kernel := kernelFolder(t)
	dir := t.TempDir()
	source, err := os.Getwd()
	must(t, err)
	initrd := filepath.Join(dir, "initrd")
	must(t, os.Mkdir(initrd, 0o755))
	run(t, "", "go", "build", "-o", initrd, "../../cmd/olsrd")
	run(t, "", "go", "test", "-c", "-tags", "tools", "-o", filepath.Join(initrd, "vm.test"))
	run(t, initrd, "cp", "/bin/busybox", ".")
	modules = append(
		[]string{
			"virtio_pci",
			"9pnet_virtio",
			"9p",
			"overlay",
			"crc32c_generic",
			"nf_tables",
			"nft_numgen",
			"nft_meta_bridge",
			"bridge",
			"veth",
			"vxlan",
		},
		modules...)
	script := `#!/busybox sh
/busybox mkdir -p /bin /proc /lower /upper /root
/busybox mount -t proc proc /proc
/busybox --install -s /bin
` + loadModules(t, kernel, initrd, modules...) + `
mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /lower
mount -t tmpfs tmpfs /upper && mkdir /upper/files /upper/work
mount -t overlay -o lowerdir=/lower,upperdir=/upper/files,workdir=/upper/work overlay /root
mount -t proc proc /root/proc; mount -t sysfs sysfs /root/sys; mount -t devtmpfs dev /root/dev
mount -t debugfs debug /root/sys/kernel/debug
cp /olsrd /root/usr/sbin/olsrd; cp /vm.test /busybox /root
cat > /root/guest-test <<END
#!/bin/sh
cd '` + source + `'
PATH=/usr/sbin:/usr/bin:/sbin:/bin OLSRD=/usr/sbin/olsrd ` + inGuest + `=1 /vm.test -test.v -test.run '^` + t.Name() + `\$' >/dev/console 2>&1
echo "the guest's status is \$?" >/dev/console
/busybox sleep 1; /busybox poweroff -f
END
chmod +x /root/guest-test
` + prepare + "\nexec switch_root /root " + init + "\n"
	must(t, os.WriteFile(filepath.Join(initrd, "init"), []byte(script), 0o755))
	run(t, initrd, "sh", "-c", "find . | ./busybox cpio -o -H newc > ../initrd.cpio")
	images, _ := filepath.Glob(filepath.Join(kernel, "boot/vmlinuz-*"))
	if len(images) == 0 {
		t.Fatalf("no kernel in %s; remove that folder", kernel)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	output, err := exec.CommandContext(
		ctx,
		"qemu-system-x86_64",
		"-m",
		"1024",
		"-nographic",
		"-no-reboot",
		"-nic",
		"none",
		"-kernel",
		images[0],
		"-initrd",
		filepath.Join(dir, "initrd.cpio"),
		"-append",
		"console=ttyS0 quiet panic=-1 mitigations=off",
		"-virtfs",
		"local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
	).CombinedOutput()
	t.Logf("the guest says:\n%s", bytes.ReplaceAll(output, []byte("\r"), nil))
	if err != nil || !bytes.Contains(output, []byte("the guest's status is 0")) {
		t.Fatalf("the test has failed in the guest (QEMU: %v)", err)
	}
}
