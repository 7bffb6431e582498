package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecode(t *testing.T) {
	for name, c := range map[string]struct{ data, want string }{
		"empty":                  {"", ""},
		"UTF-8":                  {"aß\n", "aß\n"},
		"UTF-8 with a mark":      {"\ufeffaß", "aß"},
		"Latin-1":                {"a\xdf", "aß"},
		"Latin-1 after a mark":   {"\ufeffa\xdf", "aß"},
		"UTF-16, little-endian":  {"\xff\xfea\x00\xdf\x00\r\x00\n\x00", "aß\n"},
		"UTF-16, big-endian":     {"\xfe\xff\x00a\x00\xdf", "aß"},
		"UTF-16, surrogate pair": {"\xfe\xff\xd8\x3d\xdc\xe1", "\U0001f4e1"},
		"UTF-16, cut short":      {"\xff\xfea\x00b", "a"},
		"mixed line ends":        {"a\r\nb\rc\n\r\n", "a\nb\nc\n\n"},
		"a mark within is kept":  {"a\ufeffb", "a\ufeffb"},
	} {
		if got := Decode([]byte(c.data)); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\n", "\xff\xfe\x00\xd8", "\xfe\xff\x00", "\ufeff\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := Decode(data); !utf8.ValidString(text) || strings.Contains(text, "\r") {
			t.Errorf("%q is not UTF-8 with LF line ends", text)
		}
	})
}
