//go:build tools

package netns

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// releases are the commits that operators run. Every test named TestToolRelease... runs
// against each of them.
var releases = []string{
	"c798ba8",
}

// releasesVariable names the folder that holds a source tree for each release.
const releasesVariable = "OLSRD_TEST_RELEASES"

func init() { prepareTools = buildReleases }

// release is the source tree of a release, with its programs built.
type release struct{ dir string }

// program returns the path of the release's olsrd or olsrlab.
func (r release) program(name string) string { return filepath.Join(r.dir, name) }

// failureFile says why the release could not be built, if that is so.
func (r release) failureFile() string { return r.dir + ".failure" }

// buildReleases leaves a failure to the tests that need the release, so that the others still run.
func buildReleases(dir string) (env []string) {
	for _, commit := range releases {
		r := release{dir: filepath.Join(dir, commit)}
		if err := r.build(commit); err != nil {
			_ = os.WriteFile(r.failureFile(), []byte(err.Error()), 0o600) // the tests fail on the missing programs too
		}
	}
	return []string{releasesVariable + "=" + dir}
}

func (r release) build(commit string) error {
	archive := r.dir + ".tar"
	if output, err := exec.Command("git", "-C", "../..", "archive", "-o", archive, commit).CombinedOutput(); err != nil {
		return fmt.Errorf("the git history lacks release %s; a shallow clone needs `git fetch --unshallow`: %w\n%s",
			commit, err, output)
	}
	if err := os.Mkdir(r.dir, 0o755); err != nil {
		return err
	}
	if output, err := exec.Command("tar", "-xf", archive, "-C", r.dir).CombinedOutput(); err != nil {
		return fmt.Errorf("unpacking release %s: %w\n%s", commit, err, output)
	}
	// With -trimpath, Go's build cache serves a tree in another folder.
	return buildPrograms(r.dir, r.dir, "-trimpath", "-buildvcs=false")
}

func withEachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(commit, func(t *testing.T) {
			r := release{dir: filepath.Join(os.Getenv(releasesVariable), commit)}
			if failure, err := os.ReadFile(r.failureFile()); err == nil {
				t.Fatalf("%s", failure)
			}
			test(t, r)
		})
	}
}
