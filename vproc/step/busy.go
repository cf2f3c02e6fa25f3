package step

// IsBusy reports whether any statement is running on the node, so that background work can give way.
func (r *Runner) IsBusy() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.statements) > 0
}
