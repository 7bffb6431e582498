package radio

import (
	"encoding/binary"

	"github.com/mdlayher/netlink"

	"github.com/olsrd/olsrd/internal/kernel"
)

// The sizes of netlink's integer attributes.
const (
	sizeU8  = 1
	sizeU16 = 2
	sizeU32 = 4
)

// find returns the value at a path of nested attributes, or nil.
func find(data []byte, path ...uint16) []byte {
	for _, wanted := range path {
		data = attribute(data, wanted)
	}
	return data
}

// attribute returns the last value of a type, or nil.
func attribute(data []byte, wanted uint16) (value []byte) {
	attrs, err := netlink.NewAttributeDecoder(data)
	if err != nil {
		return nil
	}
	for attrs.Next() {
		if attrs.Type() == wanted {
			value = attrs.Bytes()
		}
	}
	return value
}

// number reads an integer attribute. One that is absent, or of another size, is 0.
func number(value []byte) uint32 {
	switch len(value) {
	case sizeU8:
		return uint32(value[0])
	case sizeU16:
		return uint32(binary.NativeEndian.Uint16(value))
	case sizeU32:
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}

// hardwareAddr reads a hardware address, and reports whether the attribute is one.
func hardwareAddr(value []byte) (kernel.MAC, bool) {
	if len(value) != len(kernel.MAC{}) {
		return kernel.MAC{}, false
	}
	return kernel.MAC(value), true
}
