package event

// Drop is a reason for which input or output was discarded.
type Drop uint8

// The reasons.
const (
	Malformed       Drop = iota // a packet that cannot be parsed
	Invalid                     // a message that breaks a rule
	BadEntry                    // an address or netmask that makes no sense
	OtherDialect                // a HELLO or TC of another link-quality dialect
	NotSymmetric                // a flooded message from a router that is not a symmetric neighbour
	TableFull                   // a newcomer to a table at its limit
	QueueFull                   // a message for an interface that is too far behind
	Unauthenticated             // a packet or message that failed authentication
	DropCount
)

// dropNames are label values of a metric, and so are fixed.
var dropNames = [DropCount]string{
	Malformed:       "malformed",
	Invalid:         "invalid",
	BadEntry:        "bad_entry",
	OtherDialect:    "other_dialect",
	NotSymmetric:    "not_symmetric",
	TableFull:       "table_full",
	QueueFull:       "queue_full",
	Unauthenticated: "unauthenticated",
}

func (d Drop) String() string { return dropNames[d] }

// Table names something that has a limit.
type Table Reason

// The tables.
const (
	Neighbors            Table = "neighbours"
	Topology             Table = "topology"
	Duplicates           Table = "duplicates"
	Synchronisation      Table = "synchronisation"
	AuthenticatedSenders Table = "authenticated senders"
	SendQueue            Table = "send queue"
)

// Volume counts packets or messages, and their bytes.
type Volume struct{ Count, Bytes uint64 }

// Add counts one of the given size.
func (v *Volume) Add(bytes int) {
	v.Count++
	v.Bytes += uint64(bytes)
}
