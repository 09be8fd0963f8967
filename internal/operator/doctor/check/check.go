// Package check holds what the parts of a set-up report to the doctor command.
package check

// Status is how a check went.
type Status string

const (
	OK   Status = "ok"
	Note Status = "note" // a fact that the operator should know
	Warn Status = "warn"
	Fail Status = "fail"
)

// Finding is the result of one check. A warning or failure names its fix.
type Finding struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}
