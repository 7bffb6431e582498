package packet

import (
	"fmt"
	"strings"
)

// maxDescribed is how many addresses of a message are written out, so that a line of the log stays one.
const maxDescribed = 12

// Holds reports whether the packet has a message of a type.
func (p *Packet) Holds(t Type) bool {
	for i := range p.Messages {
		if p.Messages[i].Type == t {
			return true
		}
	}
	return false
}

// Describe tells in one line what the packet holds. addrLen is the bytes in an address.
func (p *Packet) Describe(addrLen int) string {
	var messages []string
	for i := range p.Messages {
		messages = append(messages, p.Messages[i].describe(addrLen))
	}
	return strings.Join(messages, "; ")
}

func (m *Message) describe(addrLen int) string {
	words := []string{strings.ToUpper(m.Type.String())}
	switch {
	case m.Type == TypeHello:
		words = append(words, describeList(m.Hello.Neighbors, Listed.describe))
	case m.Type == TypeExtension && m.TTL <= 1 && m.Hops == 0:
		// It is for the neighbours only, and so from the packet's source.
	case m.Type == TypeExtension || m.Type == TypeUnknown:
		words = append(words, fmt.Sprintf("of %v ttl %d", m.Originator, m.TTL))
	default:
		words = append(words, fmt.Sprintf("of %v ttl %d", m.Originator, m.TTL), describeList(m.Entries, Entry.describe))
	}
	if m.Ext != nil {
		var ext Extension
		err := ext.Decode(m.Ext, addrLen)
		if err != nil {
			words = append(words, err.Error())
		} else {
			words = append(words, ext.describe()...)
		}
	}
	return strings.Join(words, " ")
}

func describeList[T any](items []T, describe func(T) string) string {
	var texts []string
	for _, item := range items[:min(len(items), maxDescribed)] {
		texts = append(texts, describe(item))
	}
	if len(items) > maxDescribed {
		texts = append(texts, fmt.Sprint("and ", len(items)-maxDescribed, " more"))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func (l Listed) describe() string {
	text := fmt.Sprint(l.Addr, " ", l.Link)
	if l.Link == Unspecified {
		text = fmt.Sprint(l.Addr, " ", l.Neighbor, " elsewhere")
	}
	if l.FloodMPR {
		text += " MPR"
	}
	return text
}

func (e Entry) describe() string {
	if e.Kind == KindNetwork {
		return e.Prefix.String()
	}
	return e.Prefix.Addr().String()
}

// describe leaves out the elements that only guard or tune scopes and costs.
func (e *Extension) describe() (words []string) {
	add := func(present bool, format string, values ...any) {
		if present {
			words = append(words, fmt.Sprintf(format, values...))
		}
	}
	add(e.Hello.Flags&Short != 0, "short HELLO")
	add(e.Hello.Flags&Synchronises != 0, "digest %08x", e.Hello.Digest)
	add(e.Hello.Flags&Starting != 0, "starting")
	add(e.Hello.Flags&Pausing != 0, "pausing")
	add(len(e.Resend) > 0, "resend %v", e.Resend)
	add(e.HasLSAHeader, "version %d", e.LSAHeader.Version)
	add(e.Probe.IsValid(), "probe for %v", e.Probe)
	add(e.Summary.Target.IsValid(), "summary for %v", e.Summary.Target)
	add(len(e.Chunks) > 0, "LSA chunks %d", len(e.Chunks))
	add(e.Synced.IsValid(), "synced %v", e.Synced)
	add(e.Solicit, "solicit")
	return words
}
