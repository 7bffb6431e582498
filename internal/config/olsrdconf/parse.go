package olsrdconf

import (
	"fmt"
	"regexp"
	"strings"
)

// directive is a keyword with its values, and perhaps a block.
type directive struct {
	name   string
	line   int
	values []string
	block  []directive
}

// is compares names without regard to case, which is more lenient than stock olsrd.
func (d directive) is(name string) bool { return strings.EqualFold(d.name, name) }

func (d directive) String() string {
	return strings.TrimSpace(d.name + " " + strings.Join(d.values, " "))
}

// lineError is a mistake in the old file.
type lineError struct {
	line  int
	cause string
}

func (e lineError) Error() string { return fmt.Sprintf("%d: %s", e.line, e.cause) }

type tokenKind uint8

const (
	valueToken tokenKind = iota
	keywordToken
	openToken
	closeToken
)

type token struct {
	kind tokenKind
	text string
	line int
}

var (
	// wordPattern matches a comment, a quoted text, a brace or a bare word. A no-break space separates words too, since
	// settings are copied from web pages.
	wordPattern = regexp.MustCompile(`#.*|"[^"]*"?|[{}]|[^\s\x{a0}{}"#]+`)
	// keywordPattern leaves out addresses and numbers.
	keywordPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)
	// bareValue matches the few values that look like keywords.
	bareValue = regexp.MustCompile(`(?i)^(yes|no|on|off|default|auto|none)$`)
)

func scan(text string) (tokens []token, err error) {
	for n, line := range strings.Split(text, "\n") {
		for _, word := range wordPattern.FindAllString(line, -1) {
			if strings.HasPrefix(word, "#") {
				continue
			}
			t, err := tokenOf(word, n+1)
			if err != nil {
				return nil, err
			}
			tokens = append(tokens, t)
		}
	}
	return tokens, nil
}

func tokenOf(word string, line int) (token, error) {
	t := token{kind: valueToken, text: word, line: line}
	switch {
	case word == "{":
		t.kind = openToken
	case word == "}":
		t.kind = closeToken
	case keywordPattern.MatchString(word) && !bareValue.MatchString(word):
		t.kind = keywordToken
	case strings.HasPrefix(word, `"`):
		text, closed := strings.CutSuffix(word[1:], `"`)
		if !closed {
			return token{}, lineError{line, `a quote is not closed; end the text with " on the same line`}
		}
		t.text = text
	}
	return t, nil
}

// parser builds directives from tokens. Blocks do not nest.
type parser struct {
	top []directive
	// blockLine is the line on which the open block starts, or 0 outside one. That block is the last directive's.
	blockLine int
	previous  tokenKind
}

// parse does not go by lines, since stock olsrd does not. The values in a block that has no keywords, such as Hna4,
// become those of one nameless directive for each line.
func parse(text string) ([]directive, error) {
	tokens, err := scan(text)
	if err != nil {
		return nil, err
	}
	var p parser
	for _, t := range tokens {
		if err := p.take(t); err != nil {
			return nil, err
		}
		p.previous = t.kind
	}
	if p.inBlock() {
		return nil, lineError{p.blockLine, "this block is never closed; add the missing }"}
	}
	return p.top, nil
}

func (p *parser) inBlock() bool { return p.blockLine != 0 }

// list returns the directives to which a new one is added.
func (p *parser) list() *[]directive {
	if p.inBlock() {
		return &p.top[len(p.top)-1].block
	}
	return &p.top
}

func (p *parser) add(d directive) {
	list := p.list()
	*list = append(*list, d)
}

// current returns the directive that can take more values or a block, or nil.
func (p *parser) current() *directive {
	list := *p.list()
	if len(list) == 0 || p.previous == closeToken {
		return nil
	}
	return &list[len(list)-1]
}

func (p *parser) take(t token) error {
	switch t.kind {
	case openToken:
		return p.openBlock(t)
	case closeToken:
		return p.closeBlock(t)
	case keywordToken:
		p.add(directive{name: t.text, line: t.line})
		return nil
	}
	return p.addValue(t)
}

func (p *parser) openBlock(t token) error {
	if p.inBlock() {
		return lineError{p.blockLine, "this block is not closed before the next; add the missing }"}
	}
	if p.current() == nil {
		return lineError{t.line, "{ belongs to no directive"}
	}
	p.blockLine = t.line
	return nil
}

func (p *parser) closeBlock(t token) error {
	if !p.inBlock() {
		return lineError{t.line, "} closes no block; remove it"}
	}
	p.blockLine = 0
	return nil
}

func (p *parser) addValue(t token) error {
	if p.startsRow(t) {
		p.add(directive{line: t.line, values: []string{t.text}})
		return nil
	}
	d := p.current()
	if d == nil {
		return lineError{t.line, fmt.Sprintf("%.40q belongs to no directive; is this an olsrd.conf?", t.text)}
	}
	d.values = append(d.values, t.text)
	return nil
}

// startsRow reports whether a value is the first on its line in a block without keywords.
func (p *parser) startsRow(t token) bool {
	if !p.inBlock() {
		return false
	}
	rows := *p.list()
	if len(rows) == 0 {
		return true
	}
	last := rows[len(rows)-1]
	return last.name == "" && last.line != t.line
}
