package route

// Tree holds the shortest distances from some roots. Every arc that is Tight
// leads to a child, so the tree keeps all equal-cost parents without listing
// them. The zero value is ready, and storage is reused between searches.
type Tree struct {
	Dist []Distance
	// Order lists the reachable nodes, nearest first. Costs are positive, so each comes after all of its parents.
	Order []Node

	// The two queues of Search. Between searches they are only storage.
	heap Queue
	fifo []Root
}

// Root is a start of a search, with the distance it starts at.
type Root struct {
	Node Node
	Dist Distance
}

// Search runs Dijkstra's algorithm.
//
// Where links cost alike, most nodes are found in the order of their distances, and need
// no heap. So a node waits in a FIFO if that keeps the FIFO sorted, and only otherwise
// in the heap. The nearest waiting node is then at the front of one of the two.
func (t *Tree) Search(g *Graph, roots ...Root) {
	t.start(g.Len(), roots)
	dist := t.Dist
	fifo := t.fifo[:0]
	front := 0 // fifo[front:] is waiting
	for front < len(fifo) || t.heap.Len() > 0 {
		var nearest Root
		if front < len(fifo) && !t.heap.hasNearerThan(fifo[front].Dist) {
			nearest = fifo[front]
			front++
		} else {
			nearest.Node, nearest.Dist = t.heap.Pop()
		}
		if nearest.Dist != dist[nearest.Node] {
			continue // it was queued again at a shorter distance, and is done
		}
		t.Order = append(t.Order, nearest.Node)

		for _, a := range g.Arcs(nearest.Node) {
			via := nearest.Dist + Distance(a.Cost)
			if via >= dist[a.To] {
				continue
			}
			dist[a.To] = via
			if front == len(fifo) || via >= fifo[len(fifo)-1].Dist {
				fifo = append(fifo, Root{Node: a.To, Dist: via})
			} else {
				t.heap.Push(a.To, via)
			}
		}
	}
	t.fifo = fifo
}

// start makes every node unreachable but the roots, which it queues.
func (t *Tree) start(nodes int, roots []Root) {
	dist := resize(t.Dist, nodes)
	for n := range dist {
		dist[n] = Unreachable
	}
	for _, r := range roots {
		if r.Dist < dist[r.Node] {
			dist[r.Node] = r.Dist
			t.heap.Push(r.Node, r.Dist)
		}
	}
	t.Dist = dist
	t.Order = t.Order[:0]
}

// Tight reports whether the arc from u lies on a shortest path.
func (t *Tree) Tight(u Node, a Arc) bool { return t.Dist[u]+Distance(a.Cost) == t.Dist[a.To] }

// Reaches reports whether there is a path to n.
func (t *Tree) Reaches(n Node) bool { return t.Dist[n] < Unreachable }
