package testnet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/status"
)

// Show decodes one of our daemon's topics.
func Show[T any](n *Node, topic string) (value T, err error) {
	reply, err := status.Ask(n.Socket(), http.MethodGet, "/api/"+topic)
	if err == nil {
		err = json.Unmarshal(reply, &value)
	}
	return value, err
}

// Metric sums the samples of one of our daemon's metrics that have all the given
// labels, each written like type="tc".
func (n *Node) Metric(name string, labels ...string) (sum float64, err error) {
	text, err := status.Ask(n.Socket(), http.MethodGet, "/metrics")
	if err != nil {
		return 0, err
	}
	sum, found, err := sumSamples(string(text), name, labels)
	if err == nil && !found {
		err = fmt.Errorf("node %d has no metric %s%v", n.ID, name, labels)
	}
	return sum, err
}

func sumSamples(exposition, name string, labels []string) (sum float64, found bool, err error) {
	for line := range strings.Lines(exposition) {
		hasName := strings.HasPrefix(line, name+"{") || strings.HasPrefix(line, name+" ")
		lacks := func(label string) bool { return !strings.Contains(line, label) }
		if !hasName || slices.ContainsFunc(labels, lacks) {
			continue
		}
		fields := strings.Fields(line)
		value, err := strconv.ParseFloat(fields[len(fields)-1], 64)
		if err != nil {
			return 0, false, err
		}
		sum += value
		found = true
	}
	return sum, found, nil
}

// AwaitReady waits until our daemon answers.
func (n *Node) AwaitReady() error {
	end := time.Now().Add(time.Minute)
	for n.Running() && time.Now().Before(end) {
		if _, err := Show[status.Status](n, "status"); err == nil {
			return nil
		}
		time.Sleep(20 * time.Millisecond)
	}
	return errors.New("the daemon does not answer: " + n.Log())
}

// PollStatus asks each of the nodes' daemons for one kind of reply after another, until ctx ends.
func PollStatus(ctx context.Context, interval time.Duration, nodes ...*Node) {
	paths := []string{
		"/metrics", "/api/status", "/api/links", "/api/neighbors",
		"/api/topology", "/api/routes", "/api/scopes", "/api/netjson",
	}
	for round := 0; ctx.Err() == nil; round++ {
		for _, n := range nodes {
			_, _ = status.Ask(n.Socket(), http.MethodGet, paths[(round+n.ID)%len(paths)]) // the daemon may be restarting
		}
		time.Sleep(interval)
	}
}
