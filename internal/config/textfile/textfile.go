// Package textfile reads text as people really save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns a file's text as UTF-8 with LF line ends. It honours a UTF-8 or
// UTF-16 byte-order mark. Other text that is not UTF-8 is read as Latin-1, which
// is safe because only comments and labels hold anything but ASCII.
func Decode(data []byte) string {
	var text string
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		text = fromUTF16(data[2:], binary.LittleEndian)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		text = fromUTF16(data[2:], binary.BigEndian)
	case utf8.Valid(data):
		text = string(data)
	default:
		var latin strings.Builder
		for _, b := range bytes.TrimPrefix(data, []byte("\ufeff")) {
			latin.WriteRune(rune(b))
		}
		text = latin.String()
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
}

func fromUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}
