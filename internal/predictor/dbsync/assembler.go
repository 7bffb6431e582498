package dbsync

import (
	"slices"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// maxPartials is how many LSAs of one neighbour are assembled at once.
	maxPartials = 8
	// partialHold outlasts the longest pause between two exchanges.
	partialHold = 4 * maxPause
	// maxSpans bounds the pieces of one LSA. The largest takes fewer at the least size of a chunk.
	maxSpans = 1024
)

// assembler joins the chunks that come from one neighbour. It keeps them from one exchange to the
// next, since on a lossy link the chunks of a large LSA may never all arrive in one.
type assembler struct{ partials []*partial }

// partial is an LSA of which some bytes have come.
type partial struct {
	of      uint32
	data    []byte
	spans   []span // sorted, and none touches another
	addedAt mono.Time
}

type span struct{ from, to int }

// held returns the bytes that unfinished LSAs take.
func (a *assembler) held() (bytes int) {
	for _, p := range a.partials {
		bytes += len(p.data)
	}
	return bytes
}

// add takes a chunk, and returns an LSA's bytes once they are all there.
func (a *assembler) add(now mono.Time, c packet.Chunk) []byte {
	a.partials = slices.DeleteFunc(a.partials, func(p *partial) bool { return now.Sub(p.addedAt) > partialHold })
	if len(c.Data) == c.Total {
		return c.Data
	}
	p := a.partialFor(c)
	if p == nil {
		return nil
	}
	p.addedAt = now
	copy(p.data[c.Offset:], c.Data)
	p.cover(span{from: c.Offset, to: c.Offset + len(c.Data)})
	whole := p.spans[0] == span{to: c.Total}
	if whole || len(p.spans) > maxSpans {
		a.remove(p)
	}
	if !whole {
		return nil
	}
	return p.data
}

// partialFor returns the LSA to which a chunk belongs, or nil if that cannot be told.
func (a *assembler) partialFor(c packet.Chunk) *partial {
	var p *partial
	if at := slices.IndexFunc(a.partials, func(p *partial) bool { return p.of == c.Of }); at >= 0 {
		p = a.partials[at]
	}
	// Chunks that do not name their LSA belong together only if they come in a row.
	named := c.Of != 0
	if p != nil && len(p.data) == c.Total && (named || p.spans[0].to == c.Offset) {
		return p
	}
	a.remove(p)
	if c.Total > maxLSASize || !named && c.Offset != 0 {
		return nil
	}
	p = &partial{of: c.Of, data: make([]byte, c.Total)}
	// The newest gives way, so that the others are finished in the end.
	a.partials = append(a.partials[:min(len(a.partials), maxPartials-1)], p)
	return p
}

func (a *assembler) remove(p *partial) {
	a.partials = slices.DeleteFunc(a.partials, func(other *partial) bool { return other == p })
}

// cover adds a span, and merges those that it touches into it.
func (p *partial) cover(added span) {
	first := 0
	for first < len(p.spans) && p.spans[first].to < added.from {
		first++
	}
	last := first
	for ; last < len(p.spans) && p.spans[last].from <= added.to; last++ {
		added = span{from: min(added.from, p.spans[last].from), to: max(added.to, p.spans[last].to)}
	}
	p.spans = slices.Replace(p.spans, first, last, added)
}
