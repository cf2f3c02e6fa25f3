//go:build unix

package clustertest

import "syscall"

// Pause sends SIGSTOP.
func (n *Node) Pause() error { return n.Signal(syscall.SIGSTOP) }

// Resume sends SIGCONT.
func (n *Node) Resume() error { return n.Signal(syscall.SIGCONT) }
