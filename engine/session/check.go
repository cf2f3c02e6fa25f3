package session

// findingLog keeps what the latest checks found.
type findingLog struct{}

func checkViews() []systemView { return nil }
