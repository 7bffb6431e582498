package config

import (
	"regexp"
	"strconv"
	"strings"
)

// keyPath is a dotted key that also tells which element of an array of tables it lies in, as in interface#0.name.
// The empty one is the whole document.
type keyPath string

// places tells where each path was last set: a file and line, or an option.
type places map[keyPath]string

var elementNumber = regexp.MustCompile(`#\d+`)

// key returns the key as the manual has it.
func (p keyPath) key() string { return elementNumber.ReplaceAllString(string(p), "") }

func (p keyPath) child(name string) keyPath {
	return keyPath(strings.TrimPrefix(string(p)+"."+name, "."))
}

func (p keyPath) element(n int) keyPath { return p + "#" + keyPath(strconv.Itoa(n)) }

// parent returns the table or the array that holds p.
func (p keyPath) parent() keyPath {
	end := strings.LastIndexAny(string(p), ".#")
	if end < 0 {
		return ""
	}
	return p[:end]
}

// lineIndex has the line on which each path first appears in a file.
type lineIndex map[keyPath]int

var (
	headerLine = regexp.MustCompile(`^\s*(\[\[?)([^\]]+)\]`)
	keyLine    = regexp.MustCompile(`^\s*([\w\-."' \t]+?)\s*=`)
	// bareKey removes the spaces and quotes that TOML allows around the parts of a key.
	bareKey = strings.NewReplacer(" ", "", "\t", "", `"`, "", "'", "")
)

// indexLines reads a valid document. The TOML library knows the lines too, but does not export them.
func indexLines(text string) lineIndex {
	index := lineIndex{}
	arrayLengths := map[keyPath]int{}
	var table keyPath
	for n, line := range strings.Split(text, "\n") {
		if header := headerLine.FindStringSubmatch(line); header != nil {
			table = enterTable(bareKey.Replace(header[2]), header[1] == "[[", arrayLengths)
			index.add(table, n+1)
		} else if key := keyLine.FindStringSubmatch(line); key != nil {
			index.add(table.child(bareKey.Replace(key[1])), n+1)
		}
	}
	return index
}

// enterTable returns the path of the table that a header opens. In TOML, an array on the way stands for its last
// element, and a header in double brackets first adds an element, which is counted in arrayLengths.
func enterTable(header string, addsElement bool, arrayLengths map[keyPath]int) (table keyPath) {
	names := strings.Split(header, ".")
	for n, name := range names {
		table = table.child(name)
		if addsElement && n == len(names)-1 {
			arrayLengths[table]++
		}
		if length := arrayLengths[table]; length > 0 {
			table = table.element(length - 1)
		}
	}
	return table
}

// add notes a path and the tables around it, unless they have appeared before.
func (index lineIndex) add(path keyPath, line int) {
	for path != "" && index[path] == 0 {
		index[path] = line
		path = path.parent()
	}
}

// find returns the line of a path, or else that of the nearest table around it, as for a key in an inline table.
func (index lineIndex) find(path keyPath) (line int, found bool) {
	for path != "" && index[path] == 0 {
		path = path.parent()
	}
	line, found = index[path]
	return line, found
}
