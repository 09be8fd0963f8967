package doctor

import (
	"cmp"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

func finding(name string, status check.Status, detail, fix string) []check.Finding {
	return []check.Finding{{Name: name, Status: status, Detail: detail, Fix: fix}}
}
func settingFindings(status check.Status, wrong []*config.Error) (findings []check.Finding) {
	for _, e := range wrong {
		problem, hint := withHint(e.Summary(), e.Hint)
		findings = append(findings, finding("settings", status, problem, cmp.Or(hint, "correct it; see docs/settings.md, or docs/theming.md for a theme"))...)
	}
	return findings
}
func pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
func withHint(problem, hint string) (string, string) {
	if hint == "" && !strings.Contains(problem, "\n") {
		problem, hint, _ = strings.Cut(problem, "; ")
	}
	return problem, hint
}
