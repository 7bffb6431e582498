package status

import (
	"bufio"
	"encoding/json"
	"iter"
)

// A reply can be larger than all else that the daemon holds, so its rows are made and
// written one at a time. The writer keeps its first error, which Finish reports.

// WriteArray writes some text, and then a JSON array.
func WriteArray[Row any](w *bufio.Writer, before string, rows iter.Seq[Row]) {
	_, err := w.WriteString(before + "[")
	comma := ""
	for row := range rows {
		data, invalid := json.Marshal(row)
		if err != nil || invalid != nil {
			return
		}
		_, _ = w.WriteString(comma)
		_, err = w.Write(data)
		comma = ","
	}
	_ = w.WriteByte(']')
}

// OpenObject writes a struct as JSON, but leaves it open for more fields.
func OpenObject[Fields any](w *bufio.Writer, fields Fields) {
	if data, err := json.Marshal(fields); err == nil {
		_, _ = w.Write(data[:len(data)-1])
	}
}

// Finish writes the last text of a reply, and sends what is left of it.
func Finish(w *bufio.Writer, last string) error {
	_, _ = w.WriteString(last)
	return w.Flush()
}
