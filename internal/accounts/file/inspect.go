package file

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// Proposal is what [Inspect] makes of a password file.
type Proposal struct {
	// Preset is the value for accounts.preset.
	Preset string
	// Title is the name by which people know that kind of file.
	Title string
	// Guesses are sentences about what the file left in doubt. There are none if
	// its kind is certain.
	Guesses []string
}

const (
	dovecot          = "dovecot"
	dockerMailserver = "docker-mailserver"
	htpasswd         = "htpasswd"
)

var (
	// A line of htdigest is user:realm:MD5.
	htdigestLine = regexp.MustCompile(`^[^:]+:[^:${]*:[0-9a-f]{32}$`)
	// A line of docker-mailserver has a bar before any colon.
	mailserverLine = regexp.MustCompile(`^[^:|]+\|`)
	// Only web servers read Apache's MD5.
	apacheLine = regexp.MustCompile(`^[^:]+:\$apr1\$`)
	// Both Dovecot and nginx know these three schemes.
	sharedSchemeLine = regexp.MustCompile(`^[^:]+:\{(PLAIN|SHA|SSHA)\}[^:]*(:[^:]*)?$`)
	// Only Dovecot has further schemes, or fields for a user id and a group id.
	dovecotLine = regexp.MustCompile(`^[^:]+:(\{[\w.-]+\}|[^:]*:[\w-]*:[\w-]*(:|$))`)
	// Either could read a line with a hash of the system's crypt function.
	cryptLine = regexp.MustCompile(`^[^:]+:(\$\w+\$|[./0-9A-Za-z]{13}$|[!*]|$)`)
)

// Inspect recognises the kind of a password file from its lines and its name.
// An error about the file is a [*config.Error] for accounts.url.
func Inspect(path string) (Proposal, error) {
	content, err := readText(context.Background(), path)
	if err != nil {
		return Proposal{}, err
	}
	lines := countLines(content)
	name, guess := lines.choose(presetByFileName(path))
	switch {
	case name != "":
	case lines.htdigest > 0:
		return Proposal{}, badURL(fmt.Sprintf("names %s, which was made by htdigest", path),
			"sparekey does not write such files; use HTTP Basic sign-in with a file made by htpasswd")
	default:
		return Proposal{}, badURL(fmt.Sprintf("names %s, which has no line with a user name and a password hash", path),
			"check the path, or add a first user with the server's own tool")
	}
	chosen, err := loadPreset(name)
	if err != nil {
		return Proposal{}, err
	}
	proposal := Proposal{Preset: name, Title: chosen.Title}
	if guess != "" {
		proposal.Guesses = append(proposal.Guesses, guess)
	}
	if lines.unknown > 0 {
		proposal.Guesses = append(proposal.Guesses,
			fmt.Sprintf("Not every line looks like a user with a password hash: %d of %d do not.", lines.unknown, lines.all))
	}
	return proposal, nil
}

// lineCounts says how many lines of a file point to each kind.
type lineCounts struct {
	byPreset map[string]int
	// either counts the lines that fit both Dovecot and htpasswd.
	either   int
	htdigest int
	unknown  int
	all      int
}

func countLines(content string) lineCounts {
	counts := lineCounts{byPreset: map[string]int{}}
	for line := range strings.Lines(content) {
		if isBlankOrComment(line) {
			continue
		}
		counts.all++
		switch line = withoutLineEnd(line); {
		case mailserverLine.MatchString(line):
			counts.byPreset[dockerMailserver]++
		case htdigestLine.MatchString(line):
			counts.htdigest++
		case apacheLine.MatchString(line):
			counts.byPreset[htpasswd]++
		case sharedSchemeLine.MatchString(line):
			counts.either++
		case dovecotLine.MatchString(line):
			counts.byPreset[dovecot]++
		case cryptLine.MatchString(line):
			counts.either++
		default:
			counts.unknown++
		}
	}
	return counts
}

// choose returns the likeliest preset, or "" if there is none. The lines count
// for more than the file's name. If in doubt, it also returns a sentence on why.
func (c lineCounts) choose(byFileName string) (name, guess string) {
	for _, candidate := range PresetNames() {
		if c.byPreset[candidate] > c.byPreset[name] {
			name = candidate
		}
	}
	switch {
	case len(c.byPreset) > 1:
		return name, fmt.Sprintf("The file has lines of several kinds, and most are %s's. Check accounts.preset.", name)
	case name != "":
		return name, ""
	case c.either > 0 && (byFileName == dovecot || byFileName == htpasswd):
		return byFileName, ""
	case c.either > 0:
		return htpasswd, `The lines fit both htpasswd and Dovecot. If Dovecot reads this file, set accounts.preset = "dovecot".`
	case c.all == 0 && byFileName != "":
		return byFileName, "The file has no users yet, so its kind was guessed from its name. Check accounts.preset."
	}
	return "", ""
}

// presetByFileName goes by the usual names of the files and their folders.
func presetByFileName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	path = strings.ToLower(filepath.ToSlash(path))
	switch base := filepath.Base(path); {
	case base == "postfix-accounts.cf":
		return dockerMailserver
	case strings.Contains(base, "htpasswd"):
		return htpasswd
	case strings.Contains(base, "dovecot"), strings.Contains(path, "/dovecot/"):
		return dovecot
	case strings.Contains(path, "/nginx/"), strings.Contains(path, "/apache2/"), strings.Contains(path, "/httpd/"):
		return htpasswd
	}
	return ""
}
