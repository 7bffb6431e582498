package config

import (
	"fmt"
	"reflect"
	"strings"
)

const (
	// maxTypos is the most edits at which a known key is still offered. Beyond it, the offers are mostly wrong.
	maxTypos = 3
	// maxKeyFileTypos is stricter, since auth.key and auth.keys are no misspelling of auth.key_file.
	maxKeyFileTypos = 2
)

// suggest returns advice on an unknown key.
func suggest(key string) string {
	name := lastName(key)
	_, isTopLevel := fieldOf(reflect.TypeFor[Config](), name)
	switch {
	case isTopLevel && key != name:
		return fmt.Sprintf("%q belongs to no section; move it above the first one", name)
	case isMeantForAuthKey(key):
		return "keys go into a file of their own, which auth.key_file names"
	case key == "authentication":
		return `did you mean "auth"?`
	}
	if nearest := nearestKey(key); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "remove it; `olsrd check` prints every key"
}

func lastName(key string) string { return key[strings.LastIndex(key, ".")+1:] }

// isMeantForAuthKey reports whether somebody seems to have written an authentication key into the settings.
func isMeantForAuthKey(key string) bool {
	misspellsKeyFile := editDistance(key, "auth.key_file") <= maxKeyFileTypos
	return strings.HasPrefix(key, "auth") && mayHoldSecret(key) && !misspellsKeyFile
}

// nearestKey returns the known key or section that is most like key, or "" if none is near.
func nearestKey(key string) (nearest string) {
	least := maxTypos + 1
	consider := func(known string, distance int) {
		if distance < least {
			nearest = known
			least = distance
		}
	}
	for _, known := range Keys() {
		distance := editDistance(key, known)
		if lastName(key) == lastName(known) { // the right name in the wrong section is always near enough
			distance = min(distance, maxTypos)
		}
		consider(known, distance)
		if section, _, nested := strings.Cut(known, "."); nested {
			consider(section, editDistance(key, section))
		}
	}
	return nearest
}

// editDistance is Levenshtein's: the least insertions, deletions and substitutions that turn a into b.
func editDistance(a, b string) int {
	// previous[j] is the distance from the first i bytes of a to the first j of b, and current[j] that from one more.
	previous := make([]int, len(b)+1)
	current := make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range len(a) {
		current[0] = i + 1
		for j := range len(b) {
			substituted := previous[j]
			if a[i] != b[j] {
				substituted++
			}
			current[j+1] = min(substituted, previous[j+1]+1, current[j]+1)
		}
		previous, current = current, previous
	}
	return previous[len(b)]
}
