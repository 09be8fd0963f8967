package faults_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestFullDiskRefusesRequestsAndLosesNone(t *testing.T) {
	slowParallel(t)
	s, emails := newSite(t), people(200)
	fill, free := smallDisk(s)
	s.addUsers(append(emails, ann, bob)...)
	s.Start()
	token := s.mailedToken(ann)
	s.mail.Stop()
	s.requestLinks(bob)
	s.WaitLog("msg=send outcome=failed")

	fill()
	must(t, s.mail.Restart())
	accepted := []string{bob}
	for _, email := range emails { // the first few may fit in space that the files already have
		if answer := s.ask(email); answer.status != 200 {
			s.wantUnavailable("a request", answer)
			break
		}
		accepted = append(accepted, email)
	}
	testenv.Eventually(t, "readiness to fail", func() bool { return s.get("/readyz").status == 503 })
	if isRealDisk := s.fileExists("ballast"); isRealDisk {
		s.wantFault("disk_full")
		s.wantDoctorToFail("database: the database's disk is full")
	}
	s.want("health", s.get("/healthz"), 200)
	s.wantUnavailable("a reset", s.submit(token, newPassword))
	s.WaitLog("disk")

	free()
	s.waitForOK("readiness", func() reply { return s.get("/readyz") })
	s.waitUntilIdle()
	s.wantLinks(accepted...)
	s.want("the reset again", s.submit(token, newPassword), 200)
	var integrity string
	must(t, s.ownDatabase().QueryRow(`PRAGMA integrity_check`).Scan(&integrity))
	if integrity != "ok" {
		t.Errorf("the database's integrity check: got %q, want ok", integrity)
	}
}

// smallDisk mounts a small tmpfs on the site's folder, and returns functions that
// fill and free it. If mounting is not allowed, they limit the server's file size instead.
func smallDisk(s *site) (fill, free func()) {
	t := s.t
	if exec.Command("mount", "-t", "tmpfs", "-o", "size=16m", "sparekey-test", s.Dir).Run() != nil {
		prlimit := testenv.Program(t, "prlimit")
		limit := func(size string) {
			must(t, exec.Command(prlimit, "--pid", strconv.Itoa(s.PID()), "--fsize="+size+":").Run())
		}
		return func() { limit("0") }, func() { limit("unlimited") }
	}
	t.Cleanup(func() { must(t, exec.Command("umount", "--lazy", s.Dir).Run()) })
	ballast := filepath.Join(s.Dir, "ballast")
	fill = func() {
		if err := os.WriteFile(ballast, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk: got %v, want ENOSPC", err)
		}
	}
	return fill, func() { must(t, os.Remove(ballast)) }
}
