package kernel

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// The Destination Port field of the UDP header (RFC 768).
const (
	destinationPortOffset = 2
	destinationPortSize   = 2
)

const guardChain = "waypoints"

func guardTable() *nftables.Table {
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: "olsrd"}
}

// guardTunnel drops encapsulated packets that arrive from outside the mesh, whether they
// are for this router or for another.
func guardTunnel(mesh []int) error {
	var conn nftables.Conn
	table := conn.AddTable(guardTable())
	conn.FlushTable(table)
	chain := conn.AddChain(&nftables.Chain{
		Name:     guardChain,
		Table:    table,
		Type:     nftables.ChainTypeFilter,
		Hooknum:  nftables.ChainHookPrerouting,
		Priority: nftables.ChainPriorityRaw,
	})
	for _, rule := range guardRules(mesh) {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
	}
	return conn.Flush() // all in one transaction
}

// guardStands reports whether the table is awake, and its chain has as many rules as it was given.
func guardStands(mesh []int) bool {
	var conn nftables.Conn
	table, err := conn.ListTableOfFamily(guardTable().Name, guardTable().Family)
	if err != nil || table.Flags != 0 {
		return false
	}
	rules, err := conn.GetRules(table, &nftables.Chain{Name: guardChain})
	return err == nil && len(rules) == len(guardRules(mesh))
}

// guardRules accept the tunnel's port on each mesh interface, and then drop it.
func guardRules(mesh []int) (rules [][]expr.Any) {
	const register = 1
	equals := func(value []byte) expr.Any { return &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value} }
	encapsulated := []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register},
		equals([]byte{unix.IPPROTO_UDP}),
		&expr.Payload{
			DestRegister: register,
			Base:         expr.PayloadBaseTransportHeader,
			Offset:       destinationPortOffset,
			Len:          destinationPortSize,
		},
		equals(binary.BigEndian.AppendUint16(nil, TunnelPort)),
		&expr.Meta{Key: expr.MetaKeyIIF, Register: register},
	}
	for _, index := range mesh {
		onInterface := equals(binary.NativeEndian.AppendUint32(nil, uint32(index)))
		accept := []expr.Any{onInterface, &expr.Verdict{Kind: expr.VerdictAccept}}
		rules = append(rules, slices.Concat(encapsulated, accept))
	}
	drop := []expr.Any{&expr.Counter{}, &expr.Verdict{Kind: expr.VerdictDrop}}
	return append(rules, slices.Concat(encapsulated, drop))
}

func unguardTunnel() {
	var conn nftables.Conn
	conn.DelTable(guardTable())
	_ = conn.Flush() // it fails only if there is no such table
}
