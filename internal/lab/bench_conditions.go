package lab

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const (
	// defaultQueue is that of a rate which is given without one.
	defaultQueue = time.Second
	// shortestSpell bounds bursts, outages and intervals, since the relay keeps time no better.
	shortestSpell = time.Millisecond
	// maxFrameBytes is more than any frame has.
	maxFrameBytes = 1 << 16
)

// conditions are what is done to the medium at one moment of a benchmark.
type conditions struct {
	links []linkChange
	// channel is zero if it stays as it is.
	channel medium.Capacity
}

// linkChange is the value of one --link.
type linkChange struct {
	// directions is empty for every link.
	directions []routerPair
	// words are KEY=VALUE, and have been checked. What they do not name stays as it is.
	words []string
}

// routerPair is a direction from one router to another, by their numbers.
type routerPair struct{ from, to int }

// parsePair reads two routers' numbers, with a separator between them.
func parsePair(text, separator string) (pair routerPair, ok bool) {
	first, second, _ := strings.Cut(text, separator)
	from, firstErr := strconv.Atoi(first)
	to, secondErr := strconv.Atoi(second)
	ok = firstErr == nil && secondErr == nil && from >= 0 && to >= 0 && from != to
	return routerPair{from: from, to: to}, ok
}

func linkKeys(c *medium.Conditions) []key {
	return append(capacityKeys(&c.Capacity),
		key{name: "delay", set: setTime(&c.Delay, 0)},
		key{name: "jitter", set: setTime(&c.Jitter, 0)},
		key{name: "reorder", set: setSwitch(&c.Reorder), needs: "jitter"},
		key{name: "loss", set: setShare(&c.Loss)},
		key{name: "broadcast-loss", set: setShare(&c.BroadcastLoss)},
		key{name: "unicast-loss", set: setShare(&c.UnicastLoss)},
		key{name: "arp-loss", set: setShare(&c.ARPLoss)},
		key{name: "burst", set: setTime(&c.Bursts.Bad, shortestSpell), needs: "burst-gap"},
		key{name: "burst-gap", set: setTime(&c.Bursts.Good, shortestSpell), needs: "burst-loss"},
		key{name: "burst-loss", set: setShare(&c.Bursts.Loss), needs: "burst"},
		key{name: "outage", set: setTime(&c.Outages.Length, 0), needs: "period"},
		key{name: "period", set: setTime(&c.Outages.Period, shortestSpell), needs: "outage"},
		key{name: "max-size", set: setBytes(&c.MaxSize, 0, maxFrameBytes)},
	)
}

func capacityKeys(c *medium.Capacity) []key {
	setRate := func(value string) error {
		c.Queue = cmp.Or(c.Queue, defaultQueue)
		return setBitRate(&c.BitRate)(value)
	}
	return []key{
		{name: "rate", set: setRate},
		{name: "queue", set: setTime(&c.Queue, shortestSpell), needs: "rate"},
		{name: "overhead", set: setBytes(&c.Overhead, 0, maxFrameBytes), needs: "rate"},
	}
}

// addLink reads [LINK,...]KEY=VALUE,...
func (c *conditions) addLink(text string) error {
	var change linkChange
	for word := range strings.SplitSeq(text, ",") {
		if strings.Contains(word, "=") {
			change.words = append(change.words, word)
		} else if pair, ok := parsePair(word, "-"); ok {
			change.directions = append(change.directions, pair, routerPair{from: pair.to, to: pair.from})
		} else if pair, ok := parsePair(word, "to"); ok {
			change.directions = append(change.directions, pair)
		} else {
			return fmt.Errorf("%q is not KEY=VALUE, a link such as 1-2, or a direction such as 1to2", word)
		}
	}
	var result medium.Conditions
	if len(change.words) == 0 {
		return fmt.Errorf("give KEY=VALUE for one of %s", keyNames(linkKeys(&result)))
	}
	if err := setKeys(change.words, linkKeys(&result)); err != nil {
		return err
	}
	if outages := result.Outages; outages.Period > 0 && outages.Length >= outages.Period {
		return errors.New("outage must be shorter than period")
	}
	c.links = append(c.links, change)
	return nil
}

func (c *conditions) setChannel(text string) error {
	c.channel = medium.Capacity{}
	return setKeys(strings.Split(text, ","), capacityKeys(&c.channel))
}

// check returns an error if a named link is not in the graph.
func (c *conditions) check(graph *netgraph.Graph) error {
	adjacent := graph.Adjacency()
	for _, change := range c.links {
		for _, d := range change.directions {
			if d.from >= graph.Len() || !slices.Contains(adjacent[d.from], d.to) {
				return fmt.Errorf("the topology has no link %d-%d; its routers are 0 to %d", d.from, d.to, graph.Len()-1)
			}
		}
	}
	return nil
}

// apply puts the conditions into force. Their outages begin at once.
func (c *conditions) apply(relay *testnet.Relay) {
	now := relay.Now()
	for _, change := range c.links {
		set := func(to *medium.Conditions) {
			before := to.Outages
			_ = setKeys(change.words, linkKeys(to)) // addLink has checked them
			if to.Outages != before {
				to.Outages.Start = now
			}
		}
		if len(change.directions) == 0 {
			relay.ChangeAll(set)
		}
		for _, d := range change.directions {
			relay.ChangeDirection(d.from, d.to, set)
		}
	}
	if c.channel.BitRate > 0 {
		relay.SetChannel(c.channel)
	}
}
