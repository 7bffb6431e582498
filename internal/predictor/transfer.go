package predictor

import (
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// maxRecord is the size of the largest record that a database takes.
const maxRecord = 32 + 21*topology.MaxOriginEntries

// Pack splits records into groups of chunks that each take at most room bytes.
// A record is cut only if it cannot fit in a group by itself.
func Pack(records []*packet.LSA, room int) [][]packet.Chunk {
	var groups [][]packet.Chunk
	left := 0
	for _, r := range records {
		data := r.Encode()
		for offset := 0; offset < len(data); {
			if len(data)-offset+packet.ChunkOverhead > left {
				groups = append(groups, nil)
				left = room
			}
			n := min(len(data)-offset, left-packet.ChunkOverhead)
			last := &groups[len(groups)-1]
			*last = append(*last, packet.Chunk{Offset: offset, Total: len(data), Data: data[offset : offset+n]})
			offset = offset + n
			left = left - n - packet.ChunkOverhead
		}
	}
	return groups
}

// Assembler joins the chunks that come from one neighbour. A lost chunk loses
// its record, which the next exchange brings again.
type Assembler struct{ data []byte }

// Partial returns the bytes that are held of an unfinished record.
func (a *Assembler) Partial() int { return len(a.data) }

// Add takes a chunk, and returns a record's bytes once they are all there.
func (a *Assembler) Add(c packet.Chunk) []byte {
	if c.Offset == 0 {
		a.data = nil
	}
	if len(c.Data) == c.Total {
		return c.Data
	}
	if c.Offset != len(a.data) || c.Total > maxRecord {
		a.data = nil
		return nil
	}
	a.data = append(a.data, c.Data...)
	if len(a.data) < c.Total {
		return nil
	}
	whole := a.data
	a.data = nil
	return whole
}
