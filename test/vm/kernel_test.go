//go:build tools

package vm

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
)

// download keeps two tests from fetching the kernel at once.
var download sync.Mutex

// kernelFolder returns Debian's kernel package, unpacked into the user's cache.
func kernelFolder(t *testing.T) string {
	download.Lock()
	defer download.Unlock()
	cache, err := os.UserCacheDir()
	must(t, err)
	folder := filepath.Join(cache, "olsrd-test-kernel")
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	dependencies := run(t, "", "apt-cache", "depends", "linux-image-amd64")
	scratch := t.TempDir()
	run(t, scratch, "apt-get", "download", regexp.MustCompile(`linux-image-\d\S+`).FindString(dependencies))
	// The folder appears only when it is whole.
	const unpack = `mkdir -p "$0" && dpkg-deb -x *.deb "$0/olsrd-part" && mv "$0/olsrd-part" "$1"`
	run(t, scratch, "sh", "-c", unpack, cache, folder)
	return folder
}

// unpackKernel returns an image for QEMU. An emulated processor needs many seconds to
// decompress the kernel, so the host does that, if it is packed with xz.
func unpackKernel(t *testing.T, kernel string) string {
	const xzMagic = "\xfd7zXZ\x00"
	images, _ := filepath.Glob(filepath.Join(kernel, "boot/vmlinuz-*")) // the pattern is well-formed
	if len(images) == 0 {
		t.Fatalf("no kernel in %s; remove that folder", kernel)
	}
	packed, err := os.ReadFile(images[0])
	must(t, err)
	start := bytes.Index(packed, []byte(xzMagic))
	if start < 0 {
		return images[0]
	}
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "vmlinux.xz"), packed[start:], 0o600))
	run(t, dir, "xz", "--decompress", "--single-stream", "vmlinux.xz")
	return filepath.Join(dir, "vmlinux")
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
