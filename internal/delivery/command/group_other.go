//go:build !unix

package command

import "os/exec"

// killGroupOnCancel has no process groups to use here, so a time-out ends only the program itself.
func killGroupOnCancel(*exec.Cmd) {}
