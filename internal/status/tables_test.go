package status_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/status"
)

// shown has a reply for each topic, and the text that `show` makes of it.
var shown = []struct{ topic, reply, want string }{
	{"status", `{"version":"1.2","uptime_seconds":61.9,"kernel_routes":2,"kernel_errors":1,"instances":[
		{"protocol":"olsrv1","family":"ipv4","metric":"etx","originator":"10.0.0.1","interfaces":["a","b"],"neighbors":1,
		 "routers":3,"routes":2,"routing":"spf","routing_wanted":"adr","fisheye":"exact","predictor":true,
		 "routers_not_predicting":2,"auth":"require","auth_failures":{"unsigned":1,"forged":2},"address_conflicts":4},
		{"protocol":"olsrv2","family":"ipv6","metric":"dat","routing":"adr","routing_wanted":"adr","fisheye":"exact",
		 "auth":"off"}]}`, `
Version  1.2
Uptime   1m1s
Kernel   2 routes, 1 errors

Instance        olsrv1 over ipv4, metric etx
Main address    10.0.0.1
Interfaces      a, b
Mesh            1 neighbours, 3 routers, 2 routes
Routing         spf; fallen back from adr, as not every router runs it
Fisheye         exact; flooding everywhere, as not every router takes part
Predictor       repeating TCs for 2 routers that do not predict
Authentication  required
Failed packets  2 forged, 1 unsigned
Warning         another router has used an address of this one (4 times)

Instance      olsrv2 over ipv6, metric dat
Main address  none yet
Interfaces    none is up with an address
Mesh          0 neighbours, 0 routers, 0 routes
Routing       adr
Fisheye       exact; flooding everywhere, as adr needs that
Predictor     off
`},
	{"links", `[]`, "\nNo links.\n"},
	{"links", `[{"interface":"a","remote":"::2","neighbor":"::3","status":"symmetric","delivery":0.5,"lq":0.5,"nlq":1,
		"cost":2,"round_trip_seconds":0.0123,"penalty":4,"watch":"polls","cost_reason":"flapping","auth":"fresh","auth_key":2,
		"radio":{"bit_rate":54000000,"expected_throughput":1500000,"signal_dbm":-60,"failures":7}}]`, `
INTERFACE  REMOTE  NEIGHBOR  STATUS     DELIVERY  LQ    NLQ   COST  AUTH          MBIT/S  EXPECTED  DBM  FAILURES
a          ::2     ::3       symmetric  50%       0.50  1.00  2.00  fresh, key 2  54.0    1.5       -60  7

LINK      WATCHED BY  ROUND TRIP  PENALTY  REASON FOR THE COST
::2 on a  polls       12.3 ms     4        flapping
`},
	{"neighbors", `[{"originator":"::2","symmetric":true,"links":1,"cost":1024,"willingness":7,"flooding_mpr":true,
		"flooding_selector":true,"routing_selector":true,"two_hop_neighbors":["::3"],"extensions":true},
		{"originator":"::4","routing_mpr":true}]`, `
NEIGHBOR  SYMMETRIC  LINKS  COST  WILLINGNESS  MPR       SELECTOR  TWO-HOP  DAEMON
::2       yes        1      1024  7            flooding  yes       1        ours
::4       no         0      -     0            routing   no        0        stock
`},
	{"topology", `[{"originator":"::1","predictor":"own","ansn":5,"links":[{"neighbor":"::2","cost":1}],
		"aliases":["::9"],"networks":["::/0"]},{"originator":"::2","predictor":"stock"}]`, `
ORIGINATOR  PREDICTOR  ANSN  ADVERTISES    COST
::1         own        5     link ::2      1.00
                             alias ::9     -
                             network ::/0  -
::2         stock      0     nothing       -
`},
	{"routes", `[{"protocol":"olsrv1","family":"ipv6","destination":"::/0","cost":2,"hops":2,
		"next_hops":[{"gateway":"::2","interface":"a"},{"gateway":"::3","interface":"b"}]},
		{"protocol":"olsrv2","family":"ipv6","destination":"::9/128","cost":5,"hops":5,"waypoint":"::4"}]`, `
INSTANCE     DESTINATION  COST  HOPS  VIA
olsrv1/ipv6  ::/0         2.00  2     ::2 on a, ::3 on b
olsrv2/ipv6  ::9/128      5.00  5     waypoint ::4
`},
	{"scopes", `[{"neighbor":"::2","heuristic":3,"exact":2,"ttl":2,"routers_told":6},{"neighbor":"::3","ttl":255}]`, `
LINK TO  HEURISTIC  EXACT  TTL  ROUTERS TOLD
::2      3          2      2    6
::3      0          -      255  0
`},
	{"path", `[{"protocol":"olsrv1","destination":"::/0","origin":"::3","cost":3,"waypoint":"::3",
		"next_hops":[{"gateway":"::2","interface":"a"}],
		"steps":[{"router":"::2","cost":1,"total":1},{"router":"::3","cost":2,"total":3}]}]`, `
olsrv1: ::/0 at ::3, cost 3.00, via ::2 on a, waypoint ::3
HOP  ROUTER  COST  TOTAL
1    ::2     1.00  1.00
2    ::3     2.00  3.00
`},
}

func TestRepliesAreShownAsTables(t *testing.T) {
	topics := map[string]status.Topic{"path": status.PathTopic}
	for _, topic := range status.Topics {
		topics[topic.Name] = topic
	}
	for _, c := range shown {
		var got strings.Builder
		if err := topics[c.topic].Show(&got, []byte(c.reply), false); err != nil {
			t.Fatalf("%s: %v", c.topic, err)
		}
		if diff := cmp.Diff(c.want, "\n"+got.String()); diff != "" {
			t.Errorf("%s:\n%s", c.topic, diff)
		}
	}
}

func TestJSONIsIndentedAndKeepsFieldsThatTheClientDoesNotKnow(t *testing.T) {
	var got strings.Builder
	err := status.PathTopic.Show(&got, []byte(`[{"new":1}]`), true)
	if err != nil || got.String() != "[\n  {\n    \"new\": 1\n  }\n]" {
		t.Errorf("%v:\n%s", err, &got)
	}
}
