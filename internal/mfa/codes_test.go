package mfa

import (
	"errors"
	"testing"
	"time"
)

func TestACodeIsRightForOneStepEitherWay(t *testing.T) {
	// RFC 6238, appendix B: this secret gives 081804 in step 37037036.
	const secret, step = "gezd gnbv gy3t qojq gezd gnbv gy3t qojq", 37037036
	for _, typed := range []string{"081804", " 081 804 ", "٠٨١٨٠٤", "０８１８０４"} {
		for ahead, want := range map[int64]int64{-2: 0, -1: step, 0: step, 1: step, 2: 0} {
			if got, err := Step(secret, typed, time.Unix((step+ahead)*30, 0)); got != want || err != nil {
				t.Errorf("%q, %d steps later: got %d, %v", typed, ahead, got, err)
			}
		}
	}
	if _, err := Step("not base32!", "081804", time.Now()); !errors.Is(err, ErrBadSecret) {
		t.Error(err)
	}
}

func TestARecoveryCodeSurvivesCopyingByHand(t *testing.T) {
	if got := PlainRecoveryCode(" 0B1L – 8o2z "); got != "obllbo2z" {
		t.Error(got)
	}
}
