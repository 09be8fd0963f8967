package doctor

import "github.com/sparekey/sparekey/internal/operator/doctor/check"

func passed(name, detail string) check.Finding {
	return check.Finding{Name: name, Status: check.OK, Detail: detail}
}

func noted(name, detail string) check.Finding {
	return check.Finding{Name: name, Status: check.Note, Detail: detail}
}

func warned(name, detail, fix string) check.Finding {
	return check.Finding{Name: name, Status: check.Warn, Detail: detail, Fix: fix}
}

func failed(name, detail, fix string) check.Finding {
	return check.Finding{Name: name, Status: check.Fail, Detail: detail, Fix: fix}
}

// only returns a list of one finding.
func only(finding check.Finding) []check.Finding { return []check.Finding{finding} }

// inRealm puts the realm's name before that of each finding. The main realm has no name.
func inRealm(realmName string, findings []check.Finding) []check.Finding {
	if realmName == "" {
		return findings
	}
	for i := range findings {
		findings[i].Name = "realm " + realmName + ", " + findings[i].Name
	}
	return findings
}
