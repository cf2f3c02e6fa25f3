package clustertest

import (
	"os/exec"
	"syscall"
)

// dieWithParent keeps a test that crashes from leaving nodes behind.
func dieWithParent(c *exec.Cmd) { c.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
