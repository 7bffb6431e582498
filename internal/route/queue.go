package route

// An item of a Queue has the distance in its high bits and the node in its low
// nodeBits, so that comparing two is one instruction. That leaves 44 bits for the distance.
const nodeBits = 20

// MaxNodes is the most nodes that a Queue can tell apart.
const MaxNodes = 1 << nodeBits

type queueItem uint64

func newQueueItem(n Node, d Distance) queueItem { return queueItem(d)<<nodeBits | queueItem(n) }

func (item queueItem) node() Node { return Node(item % MaxNodes) }

func (item queueItem) distance() Distance { return Distance(item >> nodeBits) }

// Queue is a priority queue of nodes: the nearest comes first, and of equals the lowest.
// The zero value is ready.
type Queue struct {
	// heap is a binary heap: the item at i is no greater than its children at 2i+1 and 2i+2.
	heap []queueItem
}

// Len returns the number of items.
func (q *Queue) Len() int { return len(q.heap) }

// hasNearerThan reports whether the queue holds a node at less than the distance d.
func (q *Queue) hasNearerThan(d Distance) bool { return len(q.heap) > 0 && q.heap[0].distance() < d }

// Push adds a node, which must not be Unreachable.
func (q *Queue) Push(n Node, d Distance) {
	item := newQueueItem(n, d)
	heap := append(q.heap, item)
	// Move greater parents down into the hole, until the item fits there.
	hole := len(heap) - 1
	for hole > 0 {
		parent := (hole - 1) / 2
		if heap[parent] <= item {
			break
		}
		heap[hole] = heap[parent]
		hole = parent
	}
	heap[hole] = item
	q.heap = heap
}

// Pop removes the nearest node.
func (q *Queue) Pop() (Node, Distance) {
	heap := q.heap
	nearest := heap[0]
	last := len(heap) - 1
	item := heap[last]
	// Move lesser children up into the hole at the top, until the last item fits there.
	hole := 0
	for left := 1; left < last; left = 2*hole + 1 {
		// heap[last] is still in place, so the right child can always be read. In this form
		// the choice compiles without a branch, which the processor could not predict.
		var toRight int
		if heap[left+1] < heap[left] {
			toRight = 1
		}
		child := left + toRight
		if heap[child] >= item {
			break
		}
		heap[hole] = heap[child]
		hole = child
	}
	heap[hole] = item
	q.heap = heap[:last]
	return nearest.node(), nearest.distance()
}
