package memory

import "sync/atomic"

// A Loan is the use of bytes that no reservation holds. It never causes one to be refused: it is
// called in as they grow.
type Loan struct {
	// Held is how many bytes the borrower has.
	Held   atomic.Int64
	budget *Budget
	repay  func()
}

// Lend returns the budget's one loan. Whoever reserves some of the lent bytes calls repay, which
// must bring Held down to Room and reserve nothing.
func (b *Budget) Lend(repay func()) *Loan {
	l := &Loan{budget: b, repay: repay}
	b.loan.Store(l)
	return l
}

// Room returns how many bytes may be held now.
func (l *Loan) Room() int64 { return max(l.budget.limit-l.budget.Used(), 0) }

func (l *Loan) callIn() {
	if l != nil && l.Held.Load() > l.Room() {
		l.repay()
	}
}
