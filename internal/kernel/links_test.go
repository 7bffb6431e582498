package kernel

import (
	"testing"

	"github.com/vishvananda/netlink"
)

func TestParentInAnotherNamespaceIsNotTakenForOneHere(t *testing.T) {
	links := describeLinks([]netlink.Link{
		&netlink.Vlan{LinkAttrs: netlink.LinkAttrs{ParentIndex: 2, MasterIndex: 5, NetNsID: -1}},
		&netlink.Vlan{LinkAttrs: netlink.LinkAttrs{ParentIndex: 2, NetNsID: 0}},
	}, nil)
	if here := links[0]; here.Parent != 2 || here.ForeignParent || here.Master != 5 {
		t.Errorf("with its parent here it is %+v", here)
	}
	if moved := links[1]; moved.Parent != 0 || !moved.ForeignParent {
		t.Errorf("with its parent elsewhere it is %+v", moved)
	}
}
