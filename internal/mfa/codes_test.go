package mfa

import (
	"errors"
	"testing"
	"time"
)

func TestCodeAllowsOneStepOfDrift(t *testing.T) {
	// RFC 6238, appendix B: this secret gives 081804 in step 37037036.
	const secret, step = "gezd gnbv gy3t qojq gezd gnbv gy3t qojq", 37037036
	for _, typed := range []string{"081804", " 081 804 ", "٠٨١٨٠٤", "０８１８０４"} {
		for ahead, want := range map[int64]int64{-2: 0, -1: step, 0: step, 1: step, 2: 0} {
			if got, err := Step(secret, typed, time.Unix((step+ahead)*30, 0)); got != want || err != nil {
				t.Errorf("%q, %d steps later: got %d, %v, want %d", typed, ahead, got, err, want)
			}
		}
	}
	if _, err := Step("not base32!", "081804", time.Now()); !errors.Is(err, ErrBadSecret) {
		t.Errorf("got %v, want ErrBadSecret", err)
	}
}

func TestRecoveryCodeAllowsLookAlikes(t *testing.T) {
	if got := PlainRecoveryCode(" 0B1L – 8o2z "); got != "obllbo2z" {
		t.Errorf("got %q, want obllbo2z", got)
	}
}
