package status

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"iter"
)

// Topic is something that `show` shows.
type Topic struct {
	Name, Summary string
	// encode runs in the daemon, and writes the topic as JSON.
	encode func(io.Writer, *State) error
	// render runs in the client, and turns that JSON into a table.
	render func(io.Writer, []byte) error
}

// Topics lists what can be shown. Each is JSON at /api/ and its name.
var Topics = []Topic{
	{
		Name:    "status",
		Summary: "a summary of the daemon and the mesh",
		encode:  func(w io.Writer, s *State) error { return json.NewEncoder(w).Encode(s.Status()) },
		render:  renderWith(writeStatus),
	},
	listTopic("links", "each link, with its quality and cost", (*State).Links, writeLinks),
	listTopic("neighbors", "each neighbouring router, and who relays for whom", (*State).Neighbors, writeNeighbors),
	listTopic("topology", "what each router advertises, and its predictor state", (*State).Topology, writeTopology),
	listTopic("routes", "the wanted routes", (*State).Routes, writeRoutes),
	listTopic("scopes", "how far the loss of each link would be announced", (*State).Scopes, writeScopes),
}

// PathTopic shows the replies of /api/path.
var PathTopic = Topic{render: renderWith(writePaths)}

// listTopic returns a topic whose JSON is an array of rows.
func listTopic[Row any](
	name, summary string, view func(*State) iter.Seq[Row], write func(io.Writer, []Row) error,
) Topic {
	encode := func(w io.Writer, s *State) error {
		out := bufio.NewWriter(w)
		WriteArray(out, "", view(s))
		return Finish(out, "\n")
	}
	return Topic{Name: name, Summary: summary, encode: encode, render: renderWith(write)}
}

// renderWith returns a function that decodes a reply and hands it to write.
func renderWith[Reply any](write func(io.Writer, Reply) error) func(io.Writer, []byte) error {
	return func(w io.Writer, data []byte) error {
		var reply Reply
		if err := json.Unmarshal(data, &reply); err != nil {
			return err
		}
		return write(w, reply)
	}
}

// Show writes a reply as a table, or as indented JSON.
func (t Topic) Show(w io.Writer, reply []byte, asJSON bool) error {
	if !asJSON {
		return t.render(w, reply)
	}
	var indented bytes.Buffer
	if err := json.Indent(&indented, reply, "", "  "); err != nil {
		return err
	}
	_, err := indented.WriteTo(w)
	return err
}
