package sim

import (
	"reflect"

	"github.com/olsrd/olsrd/internal/router"
)

// Stats returns a node's counts over all its starts.
func (n *Node) Stats() router.Stats {
	if n.Router == nil {
		return n.past
	}
	return combine(n.past, n.Router.Stats(), 1)
}

// Stats returns the counts of all nodes together.
func (s *Sim) Stats() (total router.Stats) {
	for _, n := range s.Nodes {
		total = combine(total, n.Stats(), 1)
	}
	return total
}

// StatsSince returns the counts of all nodes since an earlier call of Stats.
func (s *Sim) StatsSince(earlier router.Stats) router.Stats { return combine(s.Stats(), earlier, -1) }

// combine returns a + sign × b, counter by counter.
func combine(a, b router.Stats, sign int64) router.Stats {
	var add func(sum, term reflect.Value)
	add = func(sum, term reflect.Value) {
		switch sum.Kind() {
		case reflect.Struct:
			for i := range sum.NumField() {
				add(sum.Field(i), term.Field(i))
			}
		case reflect.Array:
			for i := range sum.Len() {
				add(sum.Index(i), term.Index(i))
			}
		default:
			sum.SetUint(sum.Uint() + uint64(sign)*term.Uint())
		}
	}
	add(reflect.ValueOf(&a).Elem(), reflect.ValueOf(b))
	return a
}
