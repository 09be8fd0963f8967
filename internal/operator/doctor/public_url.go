package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/outbound"
)

// checkPublicURL checks that public_url leads to a sparekey whose clock agrees with this machine's.
func (c *checker) checkPublicURL(ctx context.Context) []check.Finding {
	const name = "public_url"
	publicURL, listen := c.settings.PublicURL, c.settings.Listen
	// This client follows no redirect. A redirect is a fault, since it would turn the forms' POSTs into GETs.
	client := outbound.NewClient(networkTimeout, nil)
	defer client.Close()

	clockSkew, publicErr := findSparekey(ctx, client, publicURL)
	if publicErr == nil {
		findings := only(passed(name, publicURL+" leads to a sparekey"))
		if clockSkew > time.Minute {
			findings = append(findings, clockWarning(clockSkew))
		}
		return findings
	}

	// The failure says nothing about public_url unless the service is running.
	if _, err := findSparekey(ctx, client, localURL(listen)); err != nil {
		return only(warned(name, "not checked, because sparekey is not running on "+listen,
			"start `sparekey serve`, and run doctor again"))
	}
	detail := fmt.Sprintf("%s does not lead to sparekey (%v), though it is running on %s", publicURL, publicErr, listen)
	return only(failed(name, detail, "correct public_url, or have your proxy pass that address on to "+listen))
}

func clockWarning(skew time.Duration) check.Finding {
	detail := fmt.Sprintf("the clock behind public_url differs from this one by %s, so links may expire early or late",
		limit.ShortDuration(skew.Round(time.Second)))
	return warned("clock", detail, "keep every node's time with NTP")
}

// localURL returns the URL at which this machine reaches a listen address.
func localURL(listen string) string {
	host, port, _ := net.SplitHostPort(listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, port)
}

// findSparekey returns an error unless a sparekey answers at baseURL. It asks for
// the API's description as well as /healthz, because the application that owns
// the domain may answer 200 to any path.
func findSparekey(ctx context.Context, client *outbound.Client, baseURL string) (clockSkew time.Duration, err error) {
	if _, err := get(ctx, client, baseURL+"/healthz"); err != nil {
		return 0, err
	}
	description, err := get(ctx, client, baseURL+"/openapi.json")
	if err != nil {
		return 0, err
	}
	if !strings.Contains(string(description.Body), "/password-reset") {
		return 0, errors.New("another application answers there")
	}
	if date, err := http.ParseTime(description.Header.Get("Date")); err == nil {
		clockSkew = time.Since(date).Abs()
	}
	return clockSkew, nil
}

// get returns an error for any status but 200. Of a very long body, it returns the start.
func get(ctx context.Context, client *outbound.Client, url string) (outbound.Answer, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return outbound.Answer{}, err
	}
	response, err := client.Do(request)
	if err != nil {
		return outbound.Answer{}, err
	}
	if response.Code != http.StatusOK {
		status := strings.TrimSpace(response.Status() + " " + response.Header.Get("Location"))
		return outbound.Answer{}, fmt.Errorf("%s answers %s", request.URL.Path, status)
	}
	if errors.Is(response.Incomplete, outbound.ErrTooLong) {
		return response, nil
	}
	return response, response.Incomplete
}
