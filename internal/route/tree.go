package route

// Tree holds the shortest distances from some roots. Every arc that is Tight
// leads to a child, so the tree keeps all equal-cost parents without listing
// them. The zero value is ready, and storage is reused between searches.
type Tree struct {
	Dist []Distance
	// Order lists the reachable nodes, nearest first.
	Order []Node
	queue Queue
	line  []Root
}

// Root is a start of a search, with the distance it starts at.
type Root struct {
	Node Node
	Dist Distance
}

// Search runs Dijkstra's algorithm.
func (t *Tree) Search(g *Graph, roots ...Root) {
	t.Dist = resize(t.Dist, g.Len())
	t.Order = t.Order[:0]
	dist := t.Dist
	for n := range dist {
		dist[n] = Unreachable
	}
	for _, r := range roots {
		if r.Dist < dist[r.Node] {
			dist[r.Node] = r.Dist
			t.queue.Push(r.Node, r.Dist)
		}
	}
	// Where links cost alike, nodes are found in the order of their distances. Those wait
	// in a plain line, and only the others in the heap.
	line := t.line[:0]
	for next := 0; next < len(line) || t.queue.Len() > 0; {
		var u Root
		if next < len(line) && (t.queue.Len() == 0 || line[next].Dist <= Distance(t.queue.heap[0]>>nodeBits)) {
			u = line[next]
			next = next + 1
		} else {
			u.Node, u.Dist = t.queue.Pop()
		}
		if u.Dist != dist[u.Node] {
			continue
		}
		t.Order = append(t.Order, u.Node)
		for _, a := range g.Arcs(u.Node) {
			via := u.Dist + Distance(a.Cost)
			if via >= dist[a.To] {
				continue
			}
			dist[a.To] = via
			if next == len(line) || via >= line[len(line)-1].Dist {
				line = append(line, Root{a.To, via})
			} else {
				t.queue.Push(a.To, via)
			}
		}
	}
	t.line = line
}

// Tight reports whether the arc from u lies on a shortest path.
func (t *Tree) Tight(u Node, a Arc) bool { return t.Dist[u]+Distance(a.Cost) == t.Dist[a.To] }

// Reaches reports whether there is a path to n.
func (t *Tree) Reaches(n Node) bool { return t.Dist[n] < Unreachable }

func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, n+n/8)
	}
	return s[:n]
}

// MaxNodes is the most nodes that a Queue can tell apart.
const MaxNodes = 1 << nodeBits

const nodeBits = 20

// Queue is a priority queue of nodes: a binary heap of distance and node packed
// into one word, so that a comparison is one instruction.
type Queue struct{ heap []uint64 }

// Len returns the number of items.
func (q *Queue) Len() int { return len(q.heap) }

// Push adds a node.
func (q *Queue) Push(n Node, d Distance) {
	item := uint64(d)<<nodeBits | uint64(n)
	h := append(q.heap, item)
	i := len(h) - 1
	for i > 0 && h[(i-1)/2] > item {
		h[i] = h[(i-1)/2]
		i = (i - 1) / 2
	}
	h[i], q.heap = item, h
}

// Pop removes the nearest node.
func (q *Queue) Pop() (Node, Distance) {
	h := q.heap
	last := len(q.heap) - 1
	top := h[0]
	item := h[last]
	i := 0
	for child := 1; child < last; child = 2*i + 1 {
		// h[last] is still in place, so the right child can always be read.
		var right int
		if h[child+1] < h[child] {
			right = 1
		}
		child += right
		if h[child] >= item {
			break
		}
		h[i] = h[child]
		i = child
	}
	h[i], q.heap = item, h[:last]
	return Node(top % MaxNodes), Distance(top >> nodeBits)
}
