// Package event is how the protocol core tells what it has decided, and why. The same
// events serve the operator's log, the debug log and the transcripts in tests.
//
// A few kinds are notices, which are always reported. All others are traces, which are
// made only while the host asks for them. A reason is declared beside the rule that gives it.
package event

import (
	"net/netip"
	"strconv"
)

// Kind tells what has happened.
type Kind uint8

// The notices.
const (
	LinkUp              Kind = iota // Addr is the far end
	LinkDown                        // Addr is the far end
	NewOriginator                   // Addr is this router's main address
	DialectDiffers                  // Addr is a neighbour, and Reason names its dialect
	AddressConflict                 // another router uses Addr, which is ours
	LimitReached                    // Reason names the Table
	Unauthentic                     // Reason is the verdict on a packet from Addr
	AddressShared                   // two other routers use Addr
	LinkFaulty                      // the link to Addr passes HELLOs, but not all of users' traffic
	LinkKept                        // the link to Addr has a fault, and stays because there is no other path
	LinkRecovered                   // the link to Addr, which was kept, has no fault any more
	SecondAddressShared             // another router has Addr, which is ours but neither the main address nor a source
	AnswerShrunk                    // the neighbour Addr has asked again, and gets its LSAs in smaller packets
)

const lastNotice = AnswerShrunk

// The traces.
const (
	PacketSent          Kind = lastNotice + 1 + iota // Detail describes its messages
	PacketReceived                                   // Addr is its source
	Dropped                                          // Reason names the Drop, and Addr is the source if that is known
	Forwarded                                        // a flooded message from the originator Addr
	NotForwarded                                     // the same, if it is new and ends here
	HelloTriggered                                   // a HELLO goes before its time
	ProbeSent                                        // Addr is to answer
	MPRsChanged                                      // Detail lists the flooding MPRs
	TCSent                                           // Version goes out with TTL
	TCScoped                                         // Reason tells why the next TC has its TTL
	TCDelayed                                        // a new version waits for its scope
	TCSuppressed                                     // a periodic TC is left out
	TCWidened                                        // the version in scope is to go network-wide
	FloodSolicited                                   // all scoped versions within TTL are asked to go network-wide
	SummarySent                                      // Addr is asked for the LSAs that differ
	SummaryIgnored                                   // it came from Addr
	LSAsSent                                         // Detail is their number
	UpdateSent                                       // Version of the originator Addr goes to next hops that may lack it
	LSALearned                                       // Version of the originator Addr came by synchronisation or update
	LSACommitted                                     // Version of the originator Addr came by flooding
	LSAIgnored                                       // what the originator Addr has flooded does not count
	LSARemoved                                       // nothing is held of the originator Addr any more
	CostMoved                                        // Detail is the cost that is now advertised for the neighbour Addr
	CapabilitiesChanged                              // what the reachable routers can do
	StrategyChanged                                  // Detail is the routing mode now in force
	RouteChanged                                     // Detail is the newly computed route; Addr reported the cause
	RoutesDelayed                                    // a new table is not installed yet; Detail is for how long, if known
	RestartAdvanced                                  // Detail is the new phase of a graceful restart
	TracesLost                                       // Detail is how many did not fit
	kindCount
)

var kindNames = [kindCount]string{
	LinkUp:              "link up",
	LinkDown:            "link down",
	NewOriginator:       "main address chosen",
	DialectDiffers:      "dialect differs",
	AddressConflict:     "address conflict",
	LimitReached:        "limit reached",
	Unauthentic:         "authentication failed",
	SecondAddressShared: "second address shared",
	AddressShared:       "address shared",
	LinkFaulty:          "link faulty",
	LinkKept:            "link kept",
	LinkRecovered:       "link recovered",
	AnswerShrunk:        "answer shrunk",
	PacketSent:          "packet sent",
	PacketReceived:      "packet received",
	Dropped:             "dropped",
	Forwarded:           "message forwarded",
	NotForwarded:        "message not forwarded",
	HelloTriggered:      "HELLO triggered",
	ProbeSent:           "probe sent",
	MPRsChanged:         "MPRs changed",
	TCSent:              "TC sent",
	TCScoped:            "TC scope chosen",
	TCDelayed:           "TC delayed",
	TCSuppressed:        "TC suppressed",
	TCWidened:           "TC widened",
	FloodSolicited:      "flood solicited",
	SummarySent:         "summary sent",
	LSAsSent:            "LSAs sent",
	UpdateSent:          "update sent",
	LSALearned:          "LSA learned",
	LSACommitted:        "LSA committed",
	LSAIgnored:          "LSA ignored",
	LSARemoved:          "LSA removed",
	CostMoved:           "cost moved",
	SummaryIgnored:      "summary ignored",
	CapabilitiesChanged: "capabilities changed",
	StrategyChanged:     "routing mode changed",
	RouteChanged:        "route changed",
	RoutesDelayed:       "routes delayed",
	RestartAdvanced:     "restart advanced",
	TracesLost:          "traces lost",
}

func (k Kind) String() string { return kindNames[k] }

// IsNotice reports whether events of this kind are reported even while tracing is off.
func (k Kind) IsNotice() bool { return k <= lastNotice }

// Reason tells why, in words for an operator.
type Reason string

// None is the reason for doing nothing. A component that is asked whether something is due
// answers with the reason, or with None.
const None Reason = ""

// Event is one decision. A field that does not apply has its zero value.
type Event struct {
	Kind      Kind
	Reason    Reason
	Interface string
	Addr      netip.Addr
	Prefix    netip.Prefix
	Version   uint32
	TTL       uint8
	// Detail is text for people. Making it takes time, so only traces have it.
	Detail string
}

// Fields yields the name and value of each field that applies, with the reason last.
func (e Event) Fields(yield func(name, value string) bool) {
	for _, field := range [...]struct {
		applies     bool
		name, value string
	}{
		{e.Interface != "", "interface", e.Interface},
		{e.Prefix.IsValid(), "prefix", e.Prefix.String()},
		{e.Addr.IsValid(), "address", e.Addr.String()},
		{e.Version != 0, "version", strconv.FormatUint(uint64(e.Version), 10)},
		{e.TTL != 0, "ttl", strconv.Itoa(int(e.TTL))},
		{e.Detail != "", "detail", e.Detail},
		{e.Reason != None, "reason", string(e.Reason)},
	} {
		if field.applies && !yield(field.name, field.value) {
			return
		}
	}
}
