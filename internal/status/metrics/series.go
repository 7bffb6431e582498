package metrics

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// bitsPerByte converts a radio's rates, since Prometheus's base unit is the byte.
const bitsPerByte = 8

func collectDaemon(e emitter, state *status.State) {
	e.with("version", status.Version()).gauge("build_info", 1, "The daemon's version.")
	collectHost(e, state.Counts)
	for family, count := range state.Loops {
		e.with("family", string(family)).counter("loops_detected_total", count,
			"Forwarding loops seen in real traffic through this router.")
	}
	for n, r := range state.Routers {
		instance := e.with("protocol", string(r.Config.Protocol)).with("family", string(r.Config.Family))
		collectTimings(instance, &state.Timings[n])
		collectTraffic(instance, &r.Stats)
		collectFaults(instance, &r.Stats)
		collectPredictor(instance, r)
		collectFisheye(instance, &r.Stats)
		collectADR(instance, r)
		collectMesh(instance, r)
		collectChannels(instance, r)
		collectLinks(instance, r)
	}
}

func collectHost(e emitter, c status.Counts) {
	e.gauge("kernel_routes", float64(c.KernelRoutes), "Our routes in the kernel.")
	e.gauge("kernel_routes_blocked", float64(c.KernelBlocked), "Wanted routes whose place another owner's route holds.")
	e.counter("kernel_writes_total", c.KernelWrites, "Routes added, replaced or removed.")
	e.counter("kernel_errors_total", c.KernelErrors, "Route operations that the kernel refused.")
	e.counter("kernel_reconciliations_total", c.KernelDumps, "Times that the kernel's routes were read and compared.")
	e.counter("netlink_overflows_total", c.Overflows, "Times that kernel events were lost and everything was read again.")
	e.counter("send_errors_total", c.SendErrors, "Packets that could not be sent.")
	e.counter("packets_unread_total", c.Unread,
		"Packets that were dropped because they came faster than they could be handled.")
	e.counter("log_lines_dropped_total", c.LogDropped, "Lines that were dropped because the log's reader had stalled.")
	e.counter("reload_failures_total", c.ReloadFailures, "Reloads that were refused.")
	e.counter("status_clients_refused_total", c.RefusedClients,
		"Status clients that were turned away, as there were too many.")
}

func collectTimings(e emitter, t *status.Timings) {
	e.histogram("route_computation_seconds", &t.Computation, "Time taken to compute the routes.")
	e.histogram("scope_analysis_seconds", &t.Analysis, "Time taken to analyse scopes, off the event loop.")
}

func collectTraffic(e emitter, s *router.Stats) {
	collectPackets(e.with("direction", "received"), s.Received)
	collectPackets(e.with("direction", "sent"), s.Sent)
	collectMessages(e.with("direction", "received"), s.Messages)
	collectMessages(e.with("direction", "originated"), s.Originated)
	collectMessages(e.with("direction", "relayed"), s.Relayed)
	e.counter("duplicates_total", s.Duplicates, "Flooded messages that had been seen before.")
	e.counter("probes_total", s.Probes, "Probes sent to silent neighbours.")
	e.counter("updates_sent_total", s.Updates, "LSAs repeated for next hops that had not shown that they have them.")
	e.counter("updates_learned_total", s.Repaired, "LSAs whose flood was missed, and that came as an update.")
}

func collectPackets(e emitter, volume event.Volume) {
	e.counter("packets_total", volume.Count, "OLSR packets.")
	e.counter("packet_bytes_total", volume.Bytes, "Bytes of OLSR packets, without UDP and IP headers.")
}

func collectMessages(e emitter, byType [packet.TypeCount]event.Volume) {
	for t, volume := range byType {
		typed := e.with("type", packet.Type(t).String())
		typed.counter("messages_total", volume.Count, "OLSR messages.")
		typed.counter("message_bytes_total", volume.Bytes, "Bytes of OLSR messages.")
	}
}

func collectFaults(e emitter, s *router.Stats) {
	for reason, count := range s.Dropped {
		e.with("reason", event.Drop(reason).String()).counter("dropped_total", count,
			"Packets, messages or entries that were discarded.")
	}
	for verdict := range auth.VerdictCount {
		if verdict.Failed() {
			e.with("reason", verdict.String()).counter("auth_failures_total", s.AuthFailures[verdict],
				"Packets or messages that failed authentication, dropped or not.")
		}
	}
	e.counter("address_conflicts_total", s.Conflicts, "Signs of another router with an address of this one.")
}

func collectPredictor(e emitter, r *router.Snapshot) {
	s := &r.Stats
	e.counter("tc_suppressed_total", s.Suppressed, "Periodic TCs that were not sent, because the others predict them.")
	e.counter("tc_saved_bytes_total", s.SavedBytes, "Bytes of the TCs, MIDs and HNAs that were not sent.")
	e.counter("tc_predicted_total", s.Predictions, "TCs of other routers that were predicted instead of received.")
	e.counter("resynchronisations_total", s.Resyncs, "Summaries sent to a neighbour whose digest differed.")
	e.counter("resynchronisation_bytes_total", s.SyncBytes, "Bytes of summaries, LSAs, updates and acknowledgements sent.")
	e.counter("records_learned_total", s.Learned, "LSAs from neighbours that were newer than the stored ones.")
	e.gauge("routers_not_predicting", float64(r.Unpredicted), "Reachable routers that need periodic TCs.")
}

func collectFisheye(e emitter, s *router.Stats) {
	const versionsHelp = "New versions of this router's TC, by how far they first went."
	e.with("scope", "mesh").counter("tc_versions_total", s.Wide, versionsHelp)
	e.with("scope", "limited").counter("tc_versions_total", s.Scoped, versionsHelp)
	e.counter("loops_prevented_total", s.LoopsPrevented, "Times that a scheduled scope would have looped and was widened.")
	e.counter("scope_solicitations_total", s.Solicits, "Requests that scoped changes go network-wide.")
}

func collectADR(e emitter, r *router.Snapshot) {
	for rule, count := range r.Stats.ByRule {
		e.with("rule", adr.Rule(rule).String()).counter("adr_tcs_total", count,
			"TCs under approximate distance routing, by the rule that called for them.")
	}
	e.counter("adr_silent_changes_total", r.Stats.SilentChanges,
		"Link changes that needed no TC under approximate distance routing.")
	fallback := 0.0
	if r.Routing != r.Config.Routing {
		fallback = 1
	}
	e.gauge("adr_fallback", fallback, "1 while routing.mode is adr but a router that does not run it is reachable.")
}

func collectMesh(e emitter, r *router.Snapshot) {
	e.gauge("interfaces", float64(len(r.Interfaces)), "Mesh interfaces that are up and have an address.")
	e.gauge("neighbors", float64(status.SymmetricNeighbors(r)), "Symmetric neighbours.")
	e.gauge("routers", float64(r.Routers), "Reachable routers, this one included.")
	e.gauge("routes", float64(len(r.Routes)), "Wanted routes.")
}

// collectChannels gives the congestion of each interface.
func collectChannels(e emitter, r *router.Snapshot) {
	seen := map[string]bool{}
	for _, c := range r.Channels {
		if seen[labelValue(c.Interface)] {
			continue
		}
		seen[labelValue(c.Interface)] = true
		labelled := e.with("interface", c.Interface)
		labelled.gauge("interface_delay_seconds", c.Delay.Seconds(), "How long packets have lately queued on the channel.")
		labelled.gauge("interface_budget_bytes_per_second", c.Budget, "What may be sent beyond HELLOs and probes.")
	}
}

// collectLinks gives the links that are usable or have a fault. Prometheus takes only one sample for each
// set of labels, so of links with equal labels the first stands for all.
func collectLinks(e emitter, r *router.Snapshot) {
	type labels struct {
		iface  string
		remote netip.Addr
	}
	seen := map[labels]bool{}
	for _, state := range r.Links {
		link := status.LinkRow(r, state)
		key := labels{labelValue(link.Interface), link.Remote}
		if link.Cost == nil && state.Fault == neighbor.NoFault || seen[key] {
			continue
		}
		seen[key] = true
		labelled := e.with("interface", link.Interface).with("neighbor", link.Remote.String())
		labelled.gauge("link_penalty_ratio", link.Penalty, "The factor by which the link's failures raise its cost.")
		labelled.with("reason", link.Reason).gauge("link_cost_reason", 1, "Always 1. The label tells what decides the cost.")
		if link.RoundTrip != nil {
			labelled.gauge("link_round_trip_seconds", *link.RoundTrip, "The link's round-trip time.")
		}
		if link.Cost != nil {
			collectUsableLink(labelled, link)
		}
	}
}

func collectUsableLink(e emitter, link status.Link) {
	e.gauge("link_cost", *link.Cost, "Cost of a usable link: hops, ETX, or the OLSRv2 metric.")
	e.gauge("link_delivery_ratio", link.Delivery, "Share of the neighbour's packets that arrive.")
	if link.Radio != nil {
		collectRadio(e, link.Radio)
	}
}

func collectRadio(e emitter, radio *status.Radio) {
	e.gauge("link_rate_bytes_per_second", float64(radio.BitRate)/bitsPerByte, "The radio's rate towards the neighbour.")
	e.gauge("link_rx_rate_bytes_per_second", float64(radio.RxBitRate)/bitsPerByte, "The radio's rate from the neighbour.")
	e.gauge("link_expected_throughput_bytes_per_second", float64(radio.Throughput)/bitsPerByte,
		"The throughput that the radio's driver expects.")
	e.gauge("link_signal_dbm", float64(radio.Signal), "Signal strength of the neighbour's last frame.")
	e.counter("link_failures_total", uint64(radio.Failures), "Frames that the neighbour never acknowledged.")
}
