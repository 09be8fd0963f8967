package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// measureIdleMemory sends one mail first, so that memory allocated on first use is counted.
func (r *run) measureIdleMemory(ctx context.Context) {
	r.inTurns(ctx, 1, r.mailers(), func(s *server) error {
		_, err := s.mailAccounts(ctx, 1)
		return err
	}, idleMemory)
	pause(ctx, 3*time.Second)
	r.readMemory(ctx, idleMemory, "VmRSS")
}

func (r *run) measurePeakMemory(ctx context.Context) { r.readMemory(ctx, peakMemory, "VmHWM") }

func (r *run) readMemory(ctx context.Context, f *figure, field string) {
	r.inTurns(ctx, 1, r.servers, func(s *server) error {
		mebibytes, err := memory(s.pid, field)
		r.results.add(f, s.name, mebibytes)
		return err
	}, f)
}

// memory sums a field of /proc/PID/status over a process and its children, in MiB.
func memory(pid int, field string) (float64, error) {
	files, err := filepath.Glob("/proc/[0-9]*/status")
	if err != nil {
		return 0, err
	}
	var kibibytes int
	for _, file := range files {
		status, _ := os.ReadFile(file) // a process may end meanwhile
		if statusField(status, "Pid") == pid || statusField(status, "PPid") == pid {
			kibibytes += statusField(status, field)
		}
	}
	if kibibytes == 0 {
		return 0, fmt.Errorf("/proc has no %s of process %d; memory is measured on Linux only", field, pid)
	}
	return float64(kibibytes) / 1024, nil
}

func statusField(status []byte, name string) int {
	_, rest, _ := strings.Cut(string(status), "\n"+name+":")
	line, _, _ := strings.Cut(rest, "\n")
	number, _ := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(line, "kB")))
	return number
}
