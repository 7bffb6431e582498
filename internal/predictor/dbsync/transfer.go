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
		overhead := packet.ChunkOverhead
		var of uint32
		if len(data)+overhead > room {
			overhead += packet.ChunkOfOverhead
			of = packet.NewHash.Add(data).Sum32()
		}
		for offset := 0; offset < len(data); {
			if len(data)-offset+overhead > left {
				groups = append(groups, nil)
				left = room
			}
			size := min(len(data)-offset, left-overhead)
			last := &groups[len(groups)-1]
			*last = append(*last, packet.Chunk{Offset: offset, Total: len(data), Data: data[offset : offset+size], Of: of})
			offset += size
			left -= size + overhead
		}
	}
	return groups
}
