package olsrdconf

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	// autoTable leaves the choice of a table to stock olsrd, as the word "auto" does.
	autoTable = 0
	mainTable = 254
	// smartGatewayTable is where stock olsrd puts the default route while SmartGateway is on.
	smartGatewayTable = 223
	// stockTables is how many tables stock olsrd tells apart, since it keeps their numbers in one byte.
	stockTables = 256
)

// routingTables holds the directives that together decide where routes go.
type routingTables struct {
	routes       int // RtTable
	defaultRoute int // RtTableDefault
	// smartGateway is the zero directive unless SmartGateway is on.
	smartGateway directive
	// ownDefaultRule is set if the operator, and not stock olsrd, adds the rule that finds the default route.
	ownDefaultRule bool
}

func (im *importer) tableNumber(d directive) int {
	if strings.EqualFold(im.value(d), "auto") {
		return autoTable
	}
	written := im.integer(d, 0, math.MaxInt32)
	number := written % stockTables
	if number != written {
		im.note(d, fmt.Sprintf("taken as %d, since stock olsrd keeps only the lowest byte", number))
	}
	if number != autoTable && number != mainTable {
		im.note(d, "carried over, but the daemon adds no rule that leads to this table; use `ip rule`")
	}
	return number
}

func (im *importer) setSmartGateway(d directive) {
	im.tables.smartGateway = directive{}
	if im.yes(d) {
		im.tables.smartGateway = d
	}
	im.advise(d)
}

// notePriority has advice only for a number. Without one, stock olsrd adds rules only for SmartGateway.
func (im *importer) notePriority(d directive) {
	priority := strings.ToLower(im.value(d))
	if d.is("RtTableDefaultPriority") {
		im.tables.ownDefaultRule = priority == "none"
	}
	if priority != "none" && priority != "auto" {
		im.note(d, useRules)
	}
}

// finishTables names the default route's table wherever it differs. Ours would follow kernel.table, and stock
// olsrd's does not follow RtTable.
func (im *importer) finishTables() {
	routes := mainTable
	if im.tables.routes != autoTable {
		routes = im.tables.routes
		im.general["kernel.table"] = strconv.Itoa(routes)
	}
	defaultRoute := im.defaultRouteTable()
	if defaultRoute != routes {
		im.general["kernel.default_route_table"] = strconv.Itoa(defaultRoute)
	}
}

// defaultRouteTable keeps SmartGateway's table only if a rule for it outlives stock olsrd. A route in a table to
// which no rule leads would leave the router without the Internet.
func (im *importer) defaultRouteTable() int {
	t := im.tables
	switch {
	case t.defaultRoute != autoTable:
		return t.defaultRoute
	case t.smartGateway.name == "":
		return mainTable
	case t.ownDefaultRule:
		return smartGatewayTable
	}
	const format = "the default route goes to the main table, as nothing adds stock olsrd's rules for table %[1]d; " +
		"to keep it apart, set kernel.default_route_table = %[1]d and add a rule with `ip rule`"
	im.note(t.smartGateway, fmt.Sprintf(format, smartGatewayTable))
	return mainTable
}
