package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// call describes a POST with one variable value in its body, and the reply that means success.
type call struct {
	path, headers string
	before, after string // the body, around the value
	status        int
	wantText      string // must be in the reply's headers or body
}

var errOverloaded = errors.New("the server answered 503")

// client is one keep-alive connection that speaks just enough HTTP. It shares the
// cores with the server, and net/http's client would use as much CPU as the floor server.
type client struct {
	addr           string
	conn           net.Conn
	reader         *bufio.Reader
	request, reply []byte
}

func (c *client) post(call call, value string) error {
	c.request = fmt.Appendf(c.request[:0], "POST %s HTTP/1.1\r\nHost: %s\r\n%sContent-Length: %d\r\n\r\n%s%s%s",
		call.path, c.addr, call.headers, len(call.before)+len(value)+len(call.after), call.before, value, call.after)
	return c.exchange(call.status, call.wantText)
}

func (c *client) get(path string) error {
	c.request = fmt.Appendf(c.request[:0], "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", path, c.addr)
	return c.exchange(http.StatusOK, "")
}

func (c *client) close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// exchange sends c.request, connecting first if needed, and checks the reply.
func (c *client) exchange(wantStatus int, wantText string) (err error) {
	if c.conn == nil {
		if c.conn, err = net.DialTimeout("tcp", c.addr, timeout); err != nil {
			return err
		}
		c.reader = bufio.NewReader(c.conn)
	}
	if err := c.conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	if _, err := c.conn.Write(c.request); err != nil {
		return err
	}
	status, err := c.readReply()
	if err != nil {
		return fmt.Errorf("read the reply: %w", err)
	}
	switch {
	case status == http.StatusServiceUnavailable:
		return errOverloaded
	case status != wantStatus || !bytes.Contains(c.reply, []byte(wantText)):
		return fmt.Errorf("expected status %d and %q, but got %.1500q", wantStatus, wantText, c.reply)
	}
	return nil
}

// readReply leaves the headers and the body in c.reply.
func (c *client) readReply() (status int, err error) {
	c.reply = c.reply[:0]
	var length int
	var chunked, closing bool
	for {
		line, err := c.reader.ReadSlice('\n')
		if err != nil {
			return 0, err
		}
		c.reply = append(c.reply, line...)
		name, value, _ := bytes.Cut(bytes.TrimSpace(line), []byte(" "))
		if len(name) == 0 {
			break
		}
		switch {
		case status == 0:
			status, err = strconv.Atoi(string(value[:min(3, len(value))]))
		case equalFold(name, "Content-Length:"):
			length, err = strconv.Atoi(string(value))
		case equalFold(name, "Transfer-Encoding:"):
			chunked = true
		case equalFold(name, "Connection:"):
			closing = equalFold(value, "close")
		}
		if err != nil {
			return 0, err
		}
	}
	if closing {
		defer c.close()
	}
	if chunked {
		return status, c.readChunks()
	}
	return status, c.readBody(length)
}

func equalFold(text []byte, word string) bool {
	return len(text) == len(word) && bytes.EqualFold(text, []byte(word))
}

func (c *client) readBody(length int) error {
	start := len(c.reply)
	c.reply = slices.Grow(c.reply, length)[:start+length]
	_, err := io.ReadFull(c.reader, c.reply[start:])
	return err
}

func (c *client) readChunks() error {
	for {
		line, err := c.reader.ReadSlice('\n')
		if err != nil {
			return err
		}
		length, err := strconv.ParseUint(string(bytes.TrimSpace(line)), 16, 24)
		if err != nil {
			return err
		}
		if err := c.readBody(int(length)); err != nil {
			return err
		}
		if _, err := c.reader.Discard(len("\r\n")); err != nil {
			return err
		}
		if length == 0 {
			return nil
		}
	}
}
