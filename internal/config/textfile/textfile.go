// Package textfile decides the encoding and the line ends of a file that a person has saved with any editor.
package textfile

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// The byte-order marks.
const (
	utf8Mark         = "\ufeff"
	littleEndianMark = "\xff\xfe"
	bigEndianMark    = "\xfe\xff"
)

var toLF = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Decode returns a file's text as UTF-8 with LF line ends. It honours a UTF-8 or UTF-16 byte-order mark. Other text
// that is not UTF-8 is read as Latin-1, which is safe because only comments and labels hold anything but ASCII.
func Decode(data []byte) string {
	var text string
	switch {
	case bytes.HasPrefix(data, []byte(littleEndianMark)):
		text = fromUTF16(data[len(littleEndianMark):], binary.LittleEndian)
	case bytes.HasPrefix(data, []byte(bigEndianMark)):
		text = fromUTF16(data[len(bigEndianMark):], binary.BigEndian)
	case utf8.Valid(data):
		text = string(data)
	default:
		// One editor may have written the mark, and another a Latin-1 comment.
		text = fromLatin1(bytes.TrimPrefix(data, []byte(utf8Mark)))
	}
	return toLF.Replace(strings.TrimPrefix(text, utf8Mark))
}

// fromUTF16 ignores an odd last byte.
func fromUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}

func fromLatin1(data []byte) string {
	var text strings.Builder
	for _, b := range data {
		text.WriteRune(rune(b))
	}
	return text.String()
}
