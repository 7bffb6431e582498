package kernel

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

func guardTable() *nftables.Table {
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: "olsrd"}
}

// guardTunnel drops wrapped packets that arrive from outside the mesh, whether they
// are for this router or for another.
func guardTunnel(mesh []int) error {
	match := []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{unix.IPPROTO_UDP}},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: binary.BigEndian.AppendUint16(nil, TunnelPort)},
		&expr.Meta{Key: expr.MetaKeyIIF, Register: 1},
	}
	var conn nftables.Conn
	table := conn.AddTable(guardTable())
	conn.FlushTable(table)
	chain := conn.AddChain(&nftables.Chain{
		Name: "waypoints", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityRaw,
	})
	add := func(exprs ...expr.Any) {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: append(match[:len(match):len(match)], exprs...)})
	}
	for _, index := range mesh {
		add(&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: binary.NativeEndian.AppendUint32(nil, uint32(index))}, &expr.Verdict{Kind: expr.VerdictAccept})
	}
	add(&expr.Counter{}, &expr.Verdict{Kind: expr.VerdictDrop})
	return conn.Flush() // all in one transaction
}

func unguardTunnel() {
	var conn nftables.Conn
	conn.DelTable(guardTable())
	_ = conn.Flush() // it fails only if there is no such table
}
