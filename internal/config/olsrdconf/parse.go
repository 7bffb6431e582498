// Package olsrdconf turns stock olsrd's olsrd.conf into our settings.
package olsrdconf

import (
	"fmt"
	"regexp"
	"strings"
)

type token struct {
	text   string
	quoted bool
	line   int
}

// directive is a keyword with its values, and perhaps a block.
type directive struct {
	name   string
	line   int
	values []string
	block  []directive
}

func (d directive) is(names ...string) bool {
	for _, name := range names {
		if strings.EqualFold(d.name, name) {
			return true
		}
	}
	return false
}

func (d directive) String() string {
	return strings.TrimSpace(d.name + " " + strings.Join(d.values, " "))
}

// lineError is a mistake in the old file.
type lineError struct {
	line  int
	cause string
}

func (e lineError) Error() string { return fmt.Sprintf("%d: %s", e.line, e.cause) }

var (
	tokenPattern = regexp.MustCompile(`#.*|"[^"]*"?|[{}]|[^\s\x{a0}{}"#]+`)
	// keywordPattern leaves out addresses, numbers, and the few bare words that are values.
	keywordPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)
	bareValue      = regexp.MustCompile(`(?i)^(yes|no|on|off|default|auto|none)$`)
)

func scan(text string) (tokens []token, err error) {
	for n, line := range strings.Split(text, "\n") {
		for _, word := range tokenPattern.FindAllString(line, -1) {
			switch {
			case word[0] == '#':
			case word[0] != '"':
				tokens = append(tokens, token{word, false, n + 1})
			case len(word) < 2 || !strings.HasSuffix(word, `"`):
				return nil, lineError{n + 1, "a quote is not closed; end the text with \" on the same line"}
			default:
				tokens = append(tokens, token{word[1 : len(word)-1], true, n + 1})
			}
		}
	}
	return tokens, nil
}

// parse does not go by lines, since stock olsrd does not. The values in a block that
// has no keywords, such as Hna4, become those of one nameless directive for each line.
func parse(text string) (top []directive, err error) {
	tokens, err := scan(text)
	list := &top
	opened := 0
	for n, t := range tokens {
		last := len(*list) - 1
		switch {
		case !t.quoted && t.text == "{":
			if opened != 0 {
				return nil, lineError{opened, "this block is not closed before the next; add the missing }"}
			} else if last < 0 || tokens[n-1].text == "}" {
				return nil, lineError{t.line, "{ belongs to no directive"}
			}
			list = &top[last].block
			opened = t.line
		case !t.quoted && t.text == "}":
			if opened == 0 {
				return nil, lineError{t.line, "} closes no block; remove it"}
			}
			list = &top
			opened = 0
		case !t.quoted && keywordPattern.MatchString(t.text) && !bareValue.MatchString(t.text):
			*list = append(*list, directive{name: t.text, line: t.line})
		case opened != 0 && (last < 0 || (*list)[last].name == "" && (*list)[last].line != t.line):
			*list = append(*list, directive{line: t.line, values: []string{t.text}})
		case last < 0 || tokens[n-1].text == "}":
			return nil, lineError{t.line, fmt.Sprintf("%.40q belongs to no directive; is this an olsrd.conf?", t.text)}
		default:
			(*list)[last].values = append((*list)[last].values, t.text)
		}
	}
	if opened != 0 {
		return nil, lineError{opened, "this block is never closed; add the missing }"}
	}
	return top, err
}
