package dbsync

import (
	"encoding/binary"
	"math"
	"math/bits"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// bucketSize is the bytes of one sum in a summary.
	bucketSize = 4
	// routersPerBucket weighs the size of a summary against the LSAs that are sent needlessly.
	routersPerBucket = 4
	// maxBuckets keeps a summary within one packet of 1,280 bytes.
	maxBuckets = 256
)

// inDigest leaves out unreachable routers, or neighbours would hand a dead one's LSA back
// and forth. It also leaves out what a router said before a legacy one took its place.
func inDigest(o *topology.Origin) bool { return o.Base != nil && o.Reachable && !o.Legacy }

func fingerprint(o *topology.Origin) uint32 {
	var buffer [8]byte
	header := binary.BigEndian.AppendUint32(buffer[:0], o.Base.Header.Version)
	header = binary.BigEndian.AppendUint32(header, o.Base.Header.Hash)
	return packet.NewHash.AddAddr(o.Addr).Add(header).Sum32()
}

func bucketOf(a netip.Addr, buckets int) int {
	return int(packet.NewHash.AddAddr(a).Sum32() % uint32(buckets))
}

// pastDigests is how many of our own are remembered.
const pastDigests = 8

// digestHistory has our digest, and those before it.
type digestHistory struct {
	value       uint32
	stale       bool
	changedAt   mono.Time
	newestFirst [pastDigests]pastDigest
}

type pastDigest struct {
	value uint32
	until mono.Time
}

// current computes the digest only when it is needed, so changedAt is when a change was first seen.
func (d *digestHistory) current(now mono.Time, db *topology.Database) uint32 {
	if !d.stale {
		return d.value
	}
	d.stale = false
	if value := digestOf(db); value != d.value {
		copy(d.newestFirst[1:], d.newestFirst[:])
		d.newestFirst[0] = pastDigest{value: d.value, until: now}
		d.value = value
		d.changedAt = now
	}
	return d.value
}

// wasOurs reports whether we have had a digest at any time since the given one.
func (d *digestHistory) wasOurs(value uint32, since mono.Time) bool {
	return slices.ContainsFunc(d.newestFirst[:], func(past pastDigest) bool {
		return past.value == value && past.until > max(since, 0)
	})
}

// digestOf sums up a database.
func digestOf(db *topology.Database) (sum uint32) {
	for _, o := range db.Origins() {
		if inDigest(o) {
			sum += fingerprint(o)
		}
	}
	return sum
}

func bucketSums(db *topology.Database, buckets int) []uint32 {
	sums := make([]uint32, buckets)
	for _, o := range db.Origins() {
		if inDigest(o) {
			sums[bucketOf(o.Addr, buckets)] += fingerprint(o)
		}
	}
	return sums
}

// summarise splits the digest into a power of two of buckets, up to most.
func summarise(db *topology.Database, most int) []byte {
	// The summary grows with the buckets, and the answer to one difference shrinks. Their
	// sum is least at about the root of the entries.
	wanted := max(len(db.Origins())/routersPerBucket, int(math.Sqrt(float64(db.EntryCount()))))
	buckets := 1 << bits.Len(uint(wanted))
	var out []byte
	for _, sum := range bucketSums(db, min(buckets, most)) {
		out = binary.BigEndian.AppendUint32(out, sum)
	}
	return out
}

// differing returns the LSAs in the buckets where a neighbour's summary
// differs from db. A newcomer also gets what legacy routers have advertised.
func differing(now mono.Time, db *topology.Database, theirs packet.Summary) []*packet.LSA {
	ours := bucketSums(db, len(theirs.Buckets)/bucketSize)
	var lsas []*packet.LSA
	for _, o := range db.Origins() {
		if inDigest(o) {
			bucket := bucketOf(o.Addr, len(ours))
			if ours[bucket] != binary.BigEndian.Uint32(theirs.Buckets[bucketSize*bucket:]) {
				lsas = append(lsas, o.Base)
			}
		} else if theirs.Newcomer && o.Reachable && o.Legacy && o.Expires() > now {
			lsas = append(lsas, legacyLSA(now, o))
		}
	}
	return lsas
}

// legacyLSA puts the entries of a legacy router into an LSA, with its ANSN as the version.
func legacyLSA(now mono.Time, o *topology.Origin) *packet.LSA {
	return &packet.LSA{
		Originator: o.Addr,
		Header:     packet.LSAHeader{Version: uint32(o.ANSN), Hash: packet.HashEntries(o.Entries)},
		Validity:   o.Expires().Sub(now),
		Entries:    o.Entries,
	}
}
