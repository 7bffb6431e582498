package netgraph

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

const (
	// maxCost is OLSRv2's MAXIMUM_METRIC (RFC 7181, section 5.6.1), and so the greatest number that a file may hold.
	maxCost = 16_776_960
	// costCeiling replaces any greater cost, to keep a path's cost within the routers' arithmetic.
	costCeiling = 1 << 20
	// defaultCost is that of a link which names none.
	defaultCost = 1
)

// stringOrNonFinite matches whole strings too, so that a word inside one is not taken for a number.
var stringOrNonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?Infinity|NaN`)

// quoteNonFinite makes JSON of the bare Infinity and NaN that Python writes. Every line keeps its number.
func quoteNonFinite(text string) string {
	return stringOrNonFinite.ReplaceAllStringFunc(text, func(match string) string {
		if strings.HasPrefix(match, `"`) {
			return match
		}
		return strconv.Quote(match)
	})
}

// readCost takes a number, which may be in quotes or infinite, and returns at most costCeiling.
func readCost(raw json.RawMessage, mended *repairs) (float64, error) {
	text := string(raw)
	if text == "" || text == "null" {
		return defaultCost, nil
	}
	quoted := json.Unmarshal(raw, &text) == nil
	cost, err := strconv.ParseFloat(text, 64)
	if text == "INFINITE" { // stock olsrd's spelling
		cost = math.Inf(1)
	} else if err != nil {
		return 0, fmt.Errorf("the cost is %s, and must be a number", raw)
	}
	infinite := math.IsInf(cost, 1)
	inRange := cost > 0 && cost <= maxCost
	if !inRange && !infinite {
		return 0, fmt.Errorf("the cost is %s, and must be above 0 and at most %d, or Infinity", text, maxCost)
	}
	if quoted && !infinite {
		mended.quotedCosts++
	}
	if cost > costCeiling {
		mended.cappedCosts++
	}
	return min(cost, costCeiling), nil
}
