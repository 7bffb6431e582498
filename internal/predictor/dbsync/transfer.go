package dbsync

import (
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// maxLSASize is above the size of the largest LSA that a database takes, with IPv6 addresses.
const (
	maxHeaderSize = 32
	maxEntrySize  = 21
	maxLSASize    = maxHeaderSize + maxEntrySize*topology.MaxOriginEntries
)

// pack splits LSAs into groups of chunks that each take at most room bytes.
// An LSA is cut only if it cannot fit in a group by itself.
func pack(lsas []*packet.LSA, room int) [][]packet.Chunk {
	var groups [][]packet.Chunk
	left := 0
	for _, lsa := range lsas {
		data := lsa.Encode()
		for offset := 0; offset < len(data); {
			if len(data)-offset+packet.ChunkOverhead > left {
				groups = append(groups, nil)
				left = room
			}
			size := min(len(data)-offset, left-packet.ChunkOverhead)
			last := &groups[len(groups)-1]
			*last = append(*last, packet.Chunk{Offset: offset, Total: len(data), Data: data[offset : offset+size]})
			offset += size
			left -= size + packet.ChunkOverhead
		}
	}
	return groups
}

// assembler joins the chunks that come from one neighbour. A lost chunk loses
// its LSA, which the next exchange brings again.
type assembler struct{ partial []byte }

// add takes a chunk, and returns an LSA's bytes once they are all there.
func (a *assembler) add(c packet.Chunk) []byte {
	if c.Offset == 0 {
		a.partial = nil
	}
	if len(c.Data) == c.Total {
		return c.Data
	}
	if c.Offset != len(a.partial) || c.Total > maxLSASize {
		a.partial = nil
		return nil
	}
	a.partial = append(a.partial, c.Data...)
	if len(a.partial) < c.Total {
		return nil
	}
	whole := a.partial
	a.partial = nil
	return whole
}
