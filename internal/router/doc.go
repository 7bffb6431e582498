// Package router is one protocol instance: packets and the time go in; packets, routes, events and a
// deadline come out. It does no I/O, reads no clock and starts no goroutine, so the daemon and the
// simulator run the very same code.
//
// The host calls Receive, SetInterfaces, Configure or Analysed as things happen, then Advance, and
// Advance again at Deadline.
//
// A Router only wires components together and dispatches to them. Each owns its state, reads
// those that it was given when it was made, and knows nothing of the router. receive.go has one handler
// for each kind of message, and advance.go the pipeline that follows.
package router
