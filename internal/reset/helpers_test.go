package reset_test

import (
	"net/netip"

	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/visitor"
)

const (
	ann         = flowtest.Ann
	newPassword = apptest.NewPassword
)

// nobody is a client without an IP address, to whom limits per client do not apply.
var nobody visitor.Client

var stranger = visitor.Client{IP: netip.MustParseAddr("192.0.2.7"), UserAgent: "Probe/1"}
