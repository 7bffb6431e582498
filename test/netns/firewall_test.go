package netns

import (
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// drop gives a node a firewall that drops the packets that meet any of the conditions at a hook.
// It is a table of its own, with the given name.
func (m *mesh) drop(node int, name string, hook *nftables.ChainHook, conditions ...[]expr.Any) {
	m.t.Helper()
	m.must(m.Nodes[node].Do(func() error {
		var firewall nftables.Conn
		table := firewall.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: name})
		chain := firewall.AddChain(&nftables.Chain{
			Table:    table,
			Name:     "filter",
			Type:     nftables.ChainTypeFilter,
			Hooknum:  hook,
			Priority: nftables.ChainPriorityFilter,
		})
		for _, condition := range conditions {
			rule := append(condition, &expr.Verdict{Kind: expr.VerdictDrop})
			firewall.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
		}
		return firewall.Flush()
	}))
}
