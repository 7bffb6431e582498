package status

import (
	"bufio"
	"bytes"
	"encoding/json"
	"iter"
)

// A reply can be larger than all else that the daemon holds, so its rows are made and
// written one at a time. The writer keeps its first error, which Finish reports.

// WriteArray writes some text, and then a JSON array.
func WriteArray[Row any](w *bufio.Writer, before string, rows iter.Seq[Row]) {
	_, _ = w.WriteString(before + "[")
	separator := ""
	for row := range rows {
		data, err := json.Marshal(row)
		if err != nil {
			return
		}
		_, _ = w.WriteString(separator)
		if _, err := w.Write(data); err != nil {
			return // the client has gone, so the other rows need not be made
		}
		separator = ","
	}
	_ = w.WriteByte(']')
}

// OpenObject writes a struct as JSON, but leaves it open for more fields.
func OpenObject[Fields any](w *bufio.Writer, fields Fields) {
	if data, err := json.Marshal(fields); err == nil {
		_, _ = w.Write(bytes.TrimSuffix(data, []byte("}")))
	}
}

// Finish writes the last text of a reply, and sends what is left of it.
func Finish(w *bufio.Writer, last string) error {
	_, _ = w.WriteString(last)
	return w.Flush()
}
