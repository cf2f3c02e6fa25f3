package session

// statementLog keeps the latest statements.
type statementLog struct{}

func historyViews() []systemView { return nil }
