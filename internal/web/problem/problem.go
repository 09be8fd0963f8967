// Package problem describes errors to HTTP clients. It holds what the public
// routes, the admin listener and the library share: the JSON document in which
// an error is sent, and the wording of mistakes in submitted fields.
package problem

import "net/http"

// ContentType is the media type of a [Document].
const ContentType = "application/problem+json"

// Document is the body of every JSON error, as RFC 9457 defines it. Code and
// Errors are our own additions.
type Document struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	// Detail is a sentence for a person, and may be translated.
	Detail string `json:"detail"`
	// Code is for programs, such as "TOKEN-EXPIRED". A released code never changes.
	Code string `json:"code"`
	// Errors holds messages by the name of the field that they are about.
	Errors map[string][]string `json:"errors,omitempty"`
}

// New returns a document with no messages about fields.
func New(status int, code, detail string) Document {
	return Document{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: detail, Code: code}
}
