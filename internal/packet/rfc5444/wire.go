package rfc5444

import "math"

// The first byte of a packet is <version> and <pkt-flags>, of four bits each (§5.1).
const (
	versionShift = 4
	version      = 0

	pktHasSeqNum = 0x08 // phasseqnum
	pktHasTLV    = 0x04 // phastlv
)

// seqNumSize is the size of <pkt-seq-num> (§5.1) and of <msg-seq-num> (§5.2).
const seqNumSize = 2

// The fields with which every <msg-header> starts (§5.2).
const (
	msgTypeOffset  = 0 // <msg-type>
	msgFlagsOffset = 1 // <msg-flags> and <msg-addr-length>, of four bits each
	msgSizeOffset  = 2 // <msg-size>
	msgFixedSize   = 4 // the optional fields follow
)

// The bits of <msg-flags> and <msg-addr-length> (§5.2).
const (
	msgHasOrig     = 0x80 // mhasorig
	msgHasHopLimit = 0x40 // mhashoplimit
	msgHasHopCount = 0x20 // mhashopcount
	msgHasSeqNum   = 0x10 // mhasseqnum

	msgAddrLengthMask = 0x0f // the length of an address, less one
	maxAddrLen        = msgAddrLengthMask + 1
)

// MaxBlockAddresses is the most addresses that one block holds, as <num-addr> is one byte (§5.3).
const MaxBlockAddresses = 255

// The bits of <addr-flags> (§5.3).
const (
	addrHasHead         = 0x80 // ahashead
	addrHasFullTail     = 0x40 // ahasfulltail
	addrHasZeroTail     = 0x20 // ahaszerotail
	addrHasSinglePreLen = 0x10 // ahassingleprelen
	addrHasMultiPreLen  = 0x08 // ahasmultiprelen
)

// partLengthSize is the size of <head-length> and of <tail-length> (§5.3).
const partLengthSize = 1

// tlvsLengthSize is the size of <tlvs-length>, which starts a TLV block and does not count itself (§5.4).
const tlvsLengthSize = 2

// The bits of <tlv-flags> (§5.4.1).
const (
	tlvHasTypeExt     = 0x80 // thastypeext
	tlvHasSingleIndex = 0x40 // thassingleindex
	tlvHasMultiIndex  = 0x20 // thasmultiindex
	tlvHasValue       = 0x10 // thasvalue
	tlvHasExtLen      = 0x08 // thasextlen
	tlvIsMultivalue   = 0x04 // tismultivalue
)

// maxShortLength is the greatest <length> of a TLV without thasextlen (§5.4.1).
const maxShortLength = math.MaxUint8

// noAddresses is the number of addresses to which a packet's or a message's own TLV block applies.
const noAddresses = 0

// addrLenOf reads <msg-addr-length>.
func addrLenOf(msgFlags uint8) int { return int(msgFlags&msgAddrLengthMask) + 1 }

// hopFields returns where <msg-hop-limit> and <msg-hop-count> lie in a message. Either may be absent.
func hopFields(raw []byte) (from, to int) {
	flags := raw[msgFlagsOffset]
	from = msgFixedSize
	if flags&msgHasOrig != 0 {
		from += addrLenOf(flags)
	}
	to = from
	if flags&msgHasHopLimit != 0 {
		to++
	}
	if flags&msgHasHopCount != 0 {
		to++
	}
	return from, to
}

// bitIf returns the bit if it is to be set, and otherwise 0.
func bitIf(set bool, bit uint8) uint8 {
	if set {
		return bit
	}
	return 0
}

// hasBoth reports whether both flags of a pair are set.
func hasBoth(flags, pair uint8) bool { return flags&pair == pair }
