// Package delay measures how long packets take over a link, and decides how many bytes a
// channel with that delay can bear.
//
// Each HELLO carries its sender's clock. No two clocks agree, but the difference between them is
// least when no queue is in the way, and what it has above that is the time spent in queues. So
// every HELLO measures the queues at no further cost. Now and then a HELLO also returns a
// neighbour's reading, which gives that neighbour the round trip.
package delay
