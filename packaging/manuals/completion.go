package main

import (
	"strings"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

// plainBash replaces the function that cobra's script calls if the bash-completion
// package is not loaded. Cobra's own needs a helper from that package all the same.
const plainBash = `__olsrd_init_completion()
{
    words=("${COMP_WORDS[@]}")
    cword=$COMP_CWORD
    cur=${words[cword]}
    prev=${words[cword-1]}
}
`

// bashCompletion returns a script that asks olsrd itself for the words to offer.
func bashCompletion() (string, error) {
	const withDescriptions = false
	var script strings.Builder
	err := cli.Olsrd().GenBashCompletionV2(&script, withDescriptions)
	return script.String() + plainBash, err
}
