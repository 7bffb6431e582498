package testnet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// air is a bridge that behaves like a radio: a filter lets a frame pass only
// between ports that are in range of each other.
type air struct {
	*Namespace
	bridge int
	nft    *nftables.Conn
	table  *nftables.Table
	loss   *nftables.Chain
	pairs  *nftables.Set
}

// pairsPerMessage keeps a change of the set within the size of a netlink message.
const pairsPerMessage = 256

func newAir() (*air, error) {
	ns, err := NewNamespace()
	if err != nil {
		return nil, err
	}
	a := &air{Namespace: ns}
	// The bridge itself stays silent, and keeps its frames from the IP filters.
	for key, value := range map[string]string{
		"net/ipv6/conf/default/disable_ipv6":  "1",
		"net/bridge/bridge-nf-call-iptables":  "0",
		"net/bridge/bridge-nf-call-ip6tables": "0",
	} {
		err := ns.SetSysctl(key, value)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return a, err
		}
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = "air"
	bridge.Flags = net.FlagUp
	if err := ns.Netlink.LinkAdd(bridge); err != nil {
		return a, fmt.Errorf("making a bridge: %w; the kernel needs the modules bridge and veth, "+
			"and a user namespace needs the privileges that the README lists", err)
	}
	a.bridge = ns.Index("air")
	if err := a.filter(); err != nil {
		return a, fmt.Errorf("filtering the bridge: %w; the kernel needs nf_tables with bridge support", err)
	}
	return a, nil
}

// filter drops each frame whose ports are not in the set of pairs, and passes the rest to the loss chain.
func (a *air) filter() (err error) {
	a.nft, err = nftables.New(nftables.WithNetNSFd(int(a.fd)), nftables.AsLasting())
	if err != nil {
		return err
	}
	a.table = a.nft.AddTable(&nftables.Table{Family: nftables.TableFamilyBridge, Name: "air"})
	// Without an ID, the library takes one from a counter that has no lock.
	a.pairs = &nftables.Set{
		Table:   a.table,
		ID:      1,
		Name:    "pairs",
		KeyType: nftables.MustConcatSetType(nftables.TypeIFIndex, nftables.TypeIFIndex),
	}
	if err := a.nft.AddSet(a.pairs, nil); err != nil {
		return err
	}
	a.loss = a.nft.AddChain(&nftables.Chain{Table: a.table, Name: "loss"})
	forward := a.nft.AddChain(&nftables.Chain{
		Table:    a.table,
		Name:     "forward",
		Type:     nftables.ChainTypeFilter,
		Hooknum:  nftables.ChainHookForward,
		Priority: nftables.ChainPriorityFilter,
	})
	a.nft.AddRule(&nftables.Rule{Table: a.table, Chain: forward, Exprs: []expr.Any{
		&expr.Meta{Key: expr.MetaKeyIIF, Register: unix.NFT_REG32_00},
		&expr.Meta{Key: expr.MetaKeyOIF, Register: unix.NFT_REG32_01},
		&expr.Lookup{SourceRegister: unix.NFT_REG32_00, SetName: a.pairs.Name, SetID: a.pairs.ID, Invert: true},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}})
	a.nft.AddRule(&nftables.Rule{Table: a.table, Chain: forward, Exprs: []expr.Any{
		&expr.Verdict{Kind: expr.VerdictJump, Chain: a.loss.Name},
	}})
	return a.nft.Flush()
}

// attach numbers each port by its interface index.
func (a *air) attach(n *Node, radio string) (int, error) {
	name := n.portName(radio)
	if err := addVeth(a.Namespace, name, a.bridge, n.Namespace, radio); err != nil {
		return 0, err
	}
	return a.Index(name), nil
}

func (a *air) setRange(pairs []portPair, inRange bool) error {
	for part := range slices.Chunk(pairs, pairsPerMessage) {
		var elements []nftables.SetElement
		for _, p := range part {
			elements = append(elements, setElement(p[0], p[1]), setElement(p[1], p[0]))
		}
		change := a.nft.SetDeleteElements
		if inRange {
			change = a.nft.SetAddElements
		}
		if err := errors.Join(change(a.pairs, elements), a.nft.Flush()); err != nil {
			return err
		}
	}
	return nil
}

func setElement(in, out int) nftables.SetElement {
	key := binary.NativeEndian.AppendUint32(nil, uint32(in))
	return nftables.SetElement{Key: binary.NativeEndian.AppendUint32(key, uint32(out))}
}

// setLoss drops a frame if a random number below 100 is also below percent.
func (a *air) setLoss(percent int) error {
	a.nft.FlushChain(a.loss)
	if percent > 0 {
		a.nft.AddRule(&nftables.Rule{Table: a.table, Chain: a.loss, Exprs: []expr.Any{
			&expr.Numgen{Register: 1, Modulus: 100, Type: unix.NFT_NG_RANDOM},
			&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
			&expr.Cmp{Op: expr.CmpOpLt, Register: 1, Data: binary.BigEndian.AppendUint32(nil, uint32(percent))},
			&expr.Verdict{Kind: expr.VerdictDrop},
		}})
	}
	return a.nft.Flush()
}

// sent returns the Ethernet bytes that have come in on all ports.
func (a *air) sent() (bytes uint64, err error) {
	links, err := a.Netlink.LinkList()
	for _, l := range links {
		if l.Attrs().MasterIndex == a.bridge {
			bytes += l.Attrs().Statistics.RxBytes
		}
	}
	return bytes, err
}

func (a *air) close() {
	if a.nft != nil {
		_ = a.nft.CloseLasting()
	}
	a.Close()
}
