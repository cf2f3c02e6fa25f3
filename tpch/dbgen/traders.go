package dbgen

// account is the columns that suppliers and customers have in common.
type account struct {
	prefix                          string
	address, nation, phone, balance *column
}

func (w *rowWriter) account(a *account, key int64) {
	nation := a.nation.between(0, int64(len(w.lists.Nations)-1))
	w.integer(key)
	w.name(a.prefix, key)
	w.address(a.address)
	w.integer(nation)
	w.phone(a.phone, nation)
	w.hundredths(a.balance.between(-99999, 999999))
}

func (w *rowWriter) customers(first, end int64) {
	cs := columns{firstRow: first}
	a := account{
		prefix:  "Customer#",
		address: cs.add(881155353, 9),
		nation:  cs.add(1489529863, 1),
		phone:   cs.add(1521138112, 3),
		balance: cs.add(298370230, 1),
	}
	segment, comment := cs.add(1140279430, 1), cs.add(1335826707, 2)
	for key := first + 1; key <= end; key++ {
		cs.startRow()
		w.account(&a, key)
		w.text(segment.pick(w.lists.Segments))
		w.comment(comment, 29, 116)
		w.endRow()
	}
}

func (w *rowWriter) suppliers(first, end int64) {
	cs := columns{firstRow: first}
	a := account{
		prefix:  "Supplier#",
		address: cs.add(706178559, 9),
		nation:  cs.add(110356601, 1),
		phone:   cs.add(884434366, 3),
		balance: cs.add(962338209, 1),
	}
	r := remark{
		chosen: cs.add(202794285, 1),
		kind:   cs.add(753643799, 1),
		gap:    cs.add(263032577, 1),
		place:  cs.add(715851524, 1),
	}
	comment := cs.add(1341315363, 2)
	for key := first + 1; key <= end; key++ {
		cs.startRow()
		w.account(&a, key)
		r.overwrite(w.comment(comment, 25, 100))
		w.endRow()
	}
}

// remark puts a customer's opinion into one supplier's comment in a thousand.
type remark struct {
	chosen, kind, gap, place *column
}

func (r *remark) overwrite(comment []byte) {
	if r.chosen.between(1, 10000) > 10 {
		return
	}
	const subject = "Customer "
	opinion := "Recommends"
	if r.kind.between(0, 100) < 50 {
		opinion = "Complaints"
	}
	room := int64(len(comment) - len(subject) - len(opinion))
	gap := r.gap.between(0, room)
	place := r.place.between(0, room-gap)
	copy(comment[place:], subject)
	copy(comment[place+int64(len(subject))+gap:], opinion)
}

func (w *rowWriter) nations(first, end int64) {
	cs := columns{firstRow: first}
	comment := cs.add(606179079, 2)
	for key := first; key < end; key++ {
		cs.startRow()
		w.integer(key)
		w.text(w.lists.Nations[key].Name)
		w.integer(int64(w.lists.Nations[key].Region))
		w.comment(comment, 28, 115)
		w.endRow()
	}
}

func (w *rowWriter) regions(first, end int64) {
	cs := columns{firstRow: first}
	comment := cs.add(1500869201, 2)
	for key := first; key < end; key++ {
		cs.startRow()
		w.integer(key)
		w.text(w.lists.Regions[key])
		w.comment(comment, 28, 115)
		w.endRow()
	}
}
