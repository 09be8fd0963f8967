package sqlapp

import (
	"context"

	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/password"
)

// format compares the stored hashes with what a reset would write.
func (d *diagnosis) format(ctx context.Context, sample []record) {
	writable, err := d.compareHashes(ctx)
	if err != nil {
		d.fail(checkFormat, err, "grant this user SELECT on the table")
	}
	// Where nothing would be written, advice on the column's width would only
	// turn a refusal into a lock-out.
	if writable {
		d.tryHash(ctx)
	}
	for _, condition := range d.unsupported {
		if n := count(sample, func(r record) bool { return r.Unsupported == unsupportedBecause(condition) }); n > 0 {
			d.add(checkFormat, check.Warn, "their owners are told whom to contact; set those passwords in the application itself",
				"%d of %d sampled accounts get no link, because of %s", n, len(sample), condition.About)
		}
	}
	if advice := d.mapping.preset.Advice; advice != "" {
		d.add(checkApplication, check.Note, "", "%s", advice)
	}
}

// compareHashes reports whether a reset could write any account's password.
func (d *diagnosis) compareHashes(ctx context.Context) (writable bool, err error) {
	blocked, err := d.tableObstacle(ctx, d.layout)
	if err != nil {
		return false, err
	}
	if blocked != nil {
		d.add(checkFormat, check.Fail, blocked.fix, "nobody gets a link: %s", blocked.problem)
		return false, nil
	}
	seen, err := d.surveyed(ctx, d.layout)
	if err != nil {
		return false, err
	}
	var refused []*obstacle
	for _, stored := range seen.foreign {
		obstacle, err := d.rowObstacle(ctx, d.layout, record{stored: stored})
		if err != nil {
			return false, err
		}
		if obstacle != nil {
			refused = append(refused, obstacle)
		}
	}

	format, all := d.hasherFor(seen.model()).Format(), len(seen.known)+len(seen.foreign)
	switch {
	case all == 0:
		d.add(checkFormat, check.Note, "",
			"no account has a password yet, so %s could not be compared with the application's hashes", format)
	case len(refused) == all || (refused != nil && !d.followsPreset()):
		d.add(checkFormat, check.Fail, refused[0].fix, "%d of %d sampled accounts get no link: %s", len(refused), all,
			refused[0].problem)
		return false, nil
	case refused != nil:
		d.add(checkFormat, check.Warn, refused[0].fix, "%d of %d sampled accounts get no link: %s", len(refused), all,
			refused[0].problem)
	case seen.foreign != nil:
		d.add(checkFormat, check.Warn, "run `sparekey rehearse NAME` with an account that has one of the other hashes",
			"%d of %d sampled hashes are not %s; a reset replaces them with that", len(seen.foreign), all, format)
	case all == 1:
		d.add(checkFormat, check.OK, "", "%s, like the one stored hash", format)
	default:
		d.add(checkFormat, check.OK, "", "%s, like all %d sampled hashes", format, all)
	}
	return true, nil
}

// tryHash makes one hash as a reset would, and sees whether the table can hold it.
func (d *diagnosis) tryHash(ctx context.Context) {
	seen, err := d.surveyed(ctx, d.layout)
	var next password.Stored
	if err == nil {
		next, err = d.hasherFor(seen.model()).Hash(ctx, "a sample password", seen.model())
	}
	if err == nil {
		err = d.fits(next, seen.model())
	}
	if err != nil {
		d.fail(checkFormat, err, "check the costs under [password]")
	} else if d.hasherFor(seen.model()).Weak(seen.model()) {
		d.add(checkFormat, check.Note, "",
			"the application's kind of hash is quick to crack if the database leaks; sparekey keeps to it, since it may read no other")
	}
}

func count(records []record, matches func(record) bool) (n int) {
	for _, r := range records {
		if matches(r) {
			n++
		}
	}
	return n
}
