//go:build unix

package command

import (
	"os/exec"
	"syscall"
)

// killGroupOnCancel gives the program a session and process group of its own, so
// that a time-out also ends its children, and it cannot prompt on our terminal.
func killGroupOnCancel(process *exec.Cmd) {
	process.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	process.Cancel = func() error {
		return syscall.Kill(-process.Process.Pid, syscall.SIGKILL)
	}
}
