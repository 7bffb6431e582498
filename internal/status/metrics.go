package status

import (
	"net/http"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// serveMetrics labels no router beyond the neighbours, so the number of series does
// not grow with the mesh.
func serveMetrics(w http.ResponseWriter, _ *http.Request, s *State) {
	x := exposition{}
	collectProcess(emitter{to: x, prefix: "process_"})
	collectDaemon(emitter{to: x, prefix: "olsrd_"}, s)
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	_ = x.write(w) // it fails only when the client has gone
}

func collectDaemon(e emitter, s *State) {
	counts := s.Counts
	e.with("version", Version()).gauge("build_info", "The daemon's version.", 1)
	e.gauge("kernel_routes", "Our routes in the kernel.", float64(counts.KernelRoutes))
	e.gauge("kernel_routes_blocked", "Wanted routes whose place another owner's route holds.", float64(counts.KernelBlocked))
	e.counter("kernel_writes", "Routes added, replaced or removed.", counts.KernelWrites)
	e.counter("kernel_errors", "Route operations that the kernel refused.", counts.KernelErrors)
	e.counter("kernel_reconciliations", "Times that the kernel's routes were read and compared.", counts.KernelDumps)
	e.counter("send_errors", "Packets that could not be sent.", counts.SendErrors)
	e.counter("packets_unread", "Packets that were dropped because they came faster than they could be handled.", counts.Unread)
	e.counter("reload_failures", "Reloads that were refused.", counts.ReloadFailures)
	e.counter("status_clients_refused", "Status clients that were turned away, as there were too many.", counts.RefusedClients)
	e.counter("netlink_overflows", "Times that kernel events were lost and everything was read again.", counts.Overflows)
	for family, count := range s.Loops {
		e.with("family", string(family)).counter("loops_detected", "Forwarding loops seen in real traffic through this router.", count)
	}
	for n, r := range s.Routers {
		instance := e.with("protocol", string(r.Config.Protocol)).with("family", string(r.Config.Family))
		instance.histogram("route_computation_seconds", "Time taken to compute the routes.", s.Timings[n].Computation)
		instance.histogram("scope_analysis_seconds", "Time taken to analyse scopes, off the event loop.", s.Timings[n].Analysis)
		collectTraffic(instance, &r.Stats)
		collectExtensions(instance, r)
		collectMesh(instance, r)
	}
}

func collectTraffic(e emitter, s *router.Stats) {
	for direction, v := range map[string]router.Volume{"received": s.Received, "sent": s.Sent} {
		e.with("direction", direction).counter("packets", "OLSR packets.", v.Count)
		e.with("direction", direction).counter("packet_bytes", "Bytes of OLSR packets, without UDP and IP headers.", v.Bytes)
	}
	for direction, volumes := range map[string][packet.TypeCount]router.Volume{"received": s.Messages, "originated": s.Originated, "relayed": s.Relayed} {
		for t, v := range volumes {
			typed := e.with("direction", direction).with("type", packet.Type(t).String())
			typed.counter("messages", "OLSR messages.", v.Count)
			typed.counter("message_bytes", "Bytes of OLSR messages.", v.Bytes)
		}
	}
	for reason, count := range s.Dropped {
		e.with("reason", router.Drop(reason).String()).counter("dropped", "Packets, messages or entries that were discarded.", count)
	}
	for v := auth.Unsigned; v < auth.VerdictCount; v++ {
		e.with("reason", v.String()).counter("auth_failures", "Packets or messages that failed authentication, dropped or not.", s.AuthFailures[v])
	}
	e.counter("duplicates", "Flooded messages that had been seen before.", s.Duplicates)
	e.counter("address_conflicts", "Signs of another router with an address of this one.", s.Conflicts)
}

func collectExtensions(e emitter, r *router.Snapshot) {
	s := &r.Stats
	e.counter("tc_suppressed", "Periodic TCs that were not sent, because the others predict them.", s.Suppressed)
	e.counter("tc_saved_bytes", "Bytes of the TCs, MIDs and HNAs that were not sent.", s.SavedBytes)
	e.counter("tc_predicted", "TCs of other routers that were predicted instead of received.", s.Predictions)
	e.counter("resynchronisations", "Summaries sent to a neighbour whose digest differed.", s.Resyncs)
	e.counter("resynchronisation_bytes", "Bytes of summaries and records sent.", s.SyncBytes)
	e.counter("records_learned", "Records from neighbours that were news.", s.Learned)
	e.counter("probes", "Probes sent to overdue neighbours.", s.Probes)
	e.with("scope", "mesh").counter("tc_versions", "New versions of this router's TC, by how far they first went.", s.Wide)
	e.with("scope", "limited").counter("tc_versions", "New versions of this router's TC, by how far they first went.", s.Scoped)
	e.counter("loops_prevented", "Times that a scheduled scope would have looped and was widened.", s.LoopsPrevented)
	e.counter("scope_solicitations", "Requests that scoped changes go mesh-wide.", s.Solicits)
	for rule, count := range s.ByRule {
		e.with("rule", adr.Rule(rule).String()).counter("adr_tcs", "TCs under approximate distance routing, by the rule that called for them.", count)
	}
	e.counter("adr_silent_changes", "Link changes that needed no TC under approximate distance routing.", s.SilentChanges)
	e.gauge("adr_fallback", "1 while routing.mode is adr but a router that does not run it is reachable.", map[bool]float64{true: 1}[r.Routing != r.Config.Routing])
	e.gauge("routers_not_predicting", "Reachable routers that need periodic TCs.", float64(r.Unpredicted))
}

func collectMesh(e emitter, r *router.Snapshot) {
	e.gauge("interfaces", "Mesh interfaces that are up and have an address.", float64(len(r.Interfaces)))
	e.gauge("neighbors", "Symmetric neighbours.", float64(symmetricNeighbors(r)))
	e.gauge("routers", "Reachable routers, this one included.", float64(r.Routers))
	e.gauge("routes", "Wanted routes.", float64(len(r.Routes)))
	for _, state := range r.Links {
		if l := LinkRow(r, state); l.Cost != nil {
			link := e.with("interface", l.Interface).with("neighbor", l.Remote.String())
			link.gauge("link_cost", "Cost of a usable link: hops, ETX, or the OLSRv2 metric.", *l.Cost)
			link.gauge("link_delivery_ratio", "Share of the neighbour's packets that arrive.", l.Delivery)
			if radio := l.Radio; radio != nil {
				link.gauge("link_rate_bytes_per_second", "The radio's rate towards the neighbour.", float64(radio.BitRate)/8)
				link.gauge("link_rx_rate_bytes_per_second", "The radio's rate from the neighbour.", float64(radio.RxBitRate)/8)
				link.gauge("link_expected_throughput_bytes_per_second", "The throughput that the radio's driver expects.", float64(radio.Throughput)/8)
				link.gauge("link_signal_dbm", "Signal strength of the neighbour's last frame.", float64(radio.Signal))
				link.counter("link_failures", "Frames that the neighbour never acknowledged.", uint64(radio.Failures))
			}
		}
	}
}
