package daemon

import (
	"context"

	"github.com/olsrd/olsrd/internal/kernel/radio"
)

// startSurvey has those devices described that are not known to be radios. A radio is left to its
// poller, so that its wiphy gets one request at a time.
func (r *radios) startSurvey(ctx context.Context) {
	r.surveyAgain = r.surveying
	var indexes []int
	for index, d := range r.devices {
		if d.radio == nil {
			indexes = append(indexes, index)
		}
	}
	if r.surveying || len(indexes) == 0 {
		return
	}
	r.surveying = true
	go func() {
		found, err := survey(r.host, indexes)
		if err != nil {
			r.notices.log.Debug("no radio statistics", "error", err)
		}
		_ = r.user.call(ctx, func() { // it fails only when the daemon stops
			r.surveying = false
			r.takeDescriptions(found)
			if r.surveyAgain {
				r.startSurvey(ctx)
			}
		})
	}()
}

// descriptions are by index, and nil for a device that is no radio.
type descriptions map[int]*radio.Interface

func (found descriptions) ask(client radioClient, index int) {
	found[index] = nil
	if in, isRadio := client.Interface(index); isRadio {
		found[index] = &in
	}
}

// survey runs away from the event loop. Without nl80211, no device is a radio.
func survey(h radioHost, indexes []int) (descriptions, error) {
	found := descriptions{}
	client, err := h.openClient()
	if err != nil {
		for _, index := range indexes {
			found[index] = nil
		}
		return found, err
	}
	defer client.Close()
	for _, index := range indexes {
		found.ask(client, index)
	}
	return found, nil
}

func (r *radios) takeDescriptions(found descriptions) {
	for index, in := range found {
		d := r.devices[index]
		if d == nil || d.described && sameRadio(d.radio, in) {
			continue
		}
		d.described = true
		d.radio = in
		r.notices.condition(d.name+"/forwards", in != nil && in.Forwards,
			"802.11s forwarding is on, which makes every router look like a neighbour and hides the real topology",
			"run", "iw dev "+d.name+" set mesh_param mesh_fwding=0")
		r.user.refreshLater()
	}
}

func sameRadio(a, b *radio.Interface) bool { return a == b || a != nil && b != nil && *a == *b }
