package status

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"time"
)

// askTimeout outlasts the server's own timeouts, so that the client reports the server's error and not its own.
const askTimeout = timeout + writeTimeout

// Ask sends one request to the daemon's control socket and returns the reply.
func Ask(socket, method, path string) ([]byte, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: socket, Net: "unix"})
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("no permission to use %s; run this as root", socket)
	}
	if err != nil {
		const remedy = "start one with `olsrd run`, or name its socket with --socket"
		return nil, fmt.Errorf("no daemon answers at %s; %s", socket, remedy)
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(askTimeout)); err != nil {
		return nil, err
	}
	if _, err := fmt.Fprintf(conn, "%s %s HTTP/1.0\r\n\r\n", method, path); err != nil {
		return nil, err
	}
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return nil, fmt.Errorf("the daemon at %s gave no answer: %w", socket, err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode != http.StatusOK {
		err = errors.New(strings.TrimSpace(string(body)))
	}
	return body, err
}
