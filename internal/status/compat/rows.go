package compat

import "net/netip"

// The rows of the tables. Fields for which this daemon has no counterpart stay at zero,
// since some readers need them to be there.

type link struct {
	Local        netip.Addr `json:"localIP"`
	Remote       netip.Addr `json:"remoteIP"`
	OLSRName     string     `json:"olsrInterface"`
	Name         string     `json:"ifName"`
	Validity     int64      `json:"validityTime"`
	Symmetry     int64      `json:"symmetryTime"`
	Asymmetry    int64      `json:"asymmetryTime"`
	Vtime        int64      `json:"vtime"`
	Status       string     `json:"currentLinkStatus"`
	StatusBefore string     `json:"previousLinkStatus"`
	Hysteresis   float64    `json:"hysteresis"`
	Pending      bool       `json:"pending"`
	LostTime     int64      `json:"lostLinkTime"`
	HelloTime    int64      `json:"helloTime"`
	LastHello    int64      `json:"lastHelloTime"`
	SeqnoValid   bool       `json:"seqnoValid"`
	Seqno        int        `json:"seqno"`
	LossInterval int64      `json:"lossHelloInterval"`
	LossTime     int64      `json:"lossTime"`
	Multiplier   int        `json:"lossMultiplier"`
	Cost         float64    `json:"linkCost"`
	LQ           float64    `json:"linkQuality"`
	NLQ          float64    `json:"neighborLinkQuality"`
}

type neighbor struct {
	Addr        netip.Addr   `json:"ipAddress"`
	Symmetric   bool         `json:"symmetric"`
	Willingness int          `json:"willingness"`
	MPR         bool         `json:"isMultiPointRelay"`
	WasMPR      bool         `json:"wasMultiPointRelay"`
	Selector    bool         `json:"multiPointRelaySelector"`
	Skip        bool         `json:"skip"`
	Uncovered   int          `json:"neighbor2nocov"`
	Links       int          `json:"linkcount"`
	TwoHops     []netip.Addr `json:"twoHopNeighbors"`
	TwoHopCount int          `json:"twoHopNeighborCount"`
}

type route struct {
	Destination netip.Addr `json:"destination"`
	Length      int        `json:"genmask"`
	Gateway     netip.Addr `json:"gateway"`
	Hops        int        `json:"metric"`
	ETX         float64    `json:"etx"`
	Cost        float64    `json:"rtpMetricCost"`
	Interface   string     `json:"networkInterface"`
}

type edge struct {
	From        netip.Addr `json:"lastHopIP"`
	PathCost    float64    `json:"pathCost"`
	Validity    int64      `json:"validityTime"`
	References  int        `json:"refCount"`
	Seq         int        `json:"msgSeq"`
	MessageHops int        `json:"msgHops"`
	Hops        int        `json:"hops"`
	ANSN        uint16     `json:"ansn"`
	Ignored     int        `json:"tcIgnored"`
	ErrSeq      int        `json:"errSeq"`
	ErrSeqValid bool       `json:"errSeqValid"`
	To          netip.Addr `json:"destinationIP"`
	Cost        float64    `json:"tcEdgeCost"`
	EdgeANSN    uint16     `json:"ansnEdge"`
	LQ          float64    `json:"linkQuality"`
	NLQ         float64    `json:"neighborLinkQuality"`
}

type network struct {
	Gateway     netip.Addr `json:"gateway"`
	Destination netip.Addr `json:"destination"`
	Length      int        `json:"genmask"`
	Validity    int64      `json:"validityTime"`
}

type timedAddr struct {
	Addr     netip.Addr `json:"ipAddress"`
	Validity int64      `json:"validityTime"`
}

type aliases struct {
	Main    timedAddr   `json:"main"`
	Aliases []timedAddr `json:"aliases"`
}

type iface struct {
	Name       string       `json:"name"`
	Configured bool         `json:"configured"`
	Details    ifaceDetails `json:"olsrInterface"`
}

type ifaceDetails struct {
	Up        bool       `json:"up"`
	IPv4      netip.Addr `json:"ipv4Address"`
	IPv6      netip.Addr `json:"ipv6Address"`
	Addr      netip.Addr `json:"ipAddress"`
	Netmask   string     `json:"ipv4Netmask"`
	Broadcast string     `json:"ipv4Broadcast"`
	Multicast string     `json:"ipv6Multicast"`
	Mode      string     `json:"mode"`
	MTU       int        `json:"mtu"`
	Index     int        `json:"index"`
	Wireless  bool       `json:"wireless"`
	Name      string     `json:"name"`
	Hello     int64      `json:"helloEmissionInterval"`
}
