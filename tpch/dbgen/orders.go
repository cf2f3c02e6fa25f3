package dbgen

const (
	maxLines = 7
	// Of every keysPerGroup order keys, the first ordersPerGroup are loaded and
	// the next ordersPerGroup are left for the refresh sets.
	keysPerGroup   = 32
	ordersPerGroup = 8
)

// orderKey returns the key of the order in a row, counted from 0. The rows past
// the end of the table are the orders that the refresh sets insert.
func (s Scale) orderKey(row int64) int64 {
	lap, number := row/s.orders(), row%s.orders()+1
	return number/ordersPerGroup*keysPerGroup + number%ordersPerGroup + lap*ordersPerGroup
}

// sale is the columns on which both an order and its lines depend.
type sale struct {
	date, lines, part, quantity, discount, tax, shipDelay *column
}

func newSale(cs *columns) sale {
	return sale{
		date:      cs.add(1066728069, 1),
		lines:     cs.add(1434868289, 1),
		part:      cs.add(1808217256, maxLines),
		quantity:  cs.add(209208115, maxLines),
		discount:  cs.add(554590007, maxLines),
		tax:       cs.add(721958466, maxLines),
		shipDelay: cs.add(1769349045, maxLines),
	}
}

func (s *sale) drawOrder() (ordered day, lines int64) {
	return s.date.between(0, lastOrderDay), s.lines.between(1, maxLines)
}

// line has money in cents and rates in hundredths.
type line struct {
	part, quantity, price, discount, tax int64
	shipped                              day
}

func (s *sale) drawLine(scale Scale, ordered day) line {
	part, quantity := s.part.between(1, scale.parts()), s.quantity.between(1, 50)
	return line{
		part:     part,
		quantity: quantity,
		price:    quantity * retailPrice(part),
		discount: s.discount.between(0, 10),
		tax:      s.tax.between(0, 8),
		shipped:  ordered + s.shipDelay.between(1, 121),
	}
}

func (l line) charge() int64 { return l.price * (100 - l.discount) / 100 * (100 + l.tax) / 100 }

func (l line) status() string {
	if l.shipped <= currentDay {
		return "F"
	}
	return "O"
}

// buyer draws a customer; every third one never orders.
func buyer(c *column, customers int64) int64 {
	key := c.between(1, customers)
	switch {
	case key%3 != 0:
		return key
	case key == customers:
		return key - 1
	default:
		return key + 1
	}
}

func (w *rowWriter) orders(first, end int64) {
	cs := columns{firstRow: first}
	var (
		s        = newSale(&cs)
		customer = cs.add(851767375, 1)
		priority = cs.add(591449447, 1)
		clerk    = cs.add(1171034773, 1)
		comment  = cs.add(276090261, 2)
	)
	for row := first; row < end; row++ {
		cs.startRow()
		ordered, lines := s.drawOrder()
		l := s.drawLine(w.scale, ordered)
		total, status := l.charge(), l.status()
		for range lines - 1 {
			l = s.drawLine(w.scale, ordered)
			total += l.charge()
			if l.status() != status {
				status = "P"
			}
		}
		w.integer(w.scale.orderKey(row))
		w.integer(buyer(customer, w.scale.customers()))
		w.text(status)
		w.hundredths(total)
		w.date(ordered)
		w.text(priority.pick(w.lists.Priorities))
		w.name("Clerk#", clerk.between(1, w.scale.clerks()))
		w.integer(0)
		w.comment(comment, 19, 78)
		w.endRow()
	}
}

func (w *rowWriter) lineItems(first, end int64) {
	cs := columns{firstRow: first}
	var (
		s            = newSale(&cs)
		supplier     = cs.add(2095021727, maxLines)
		commitDelay  = cs.add(904914315, maxLines)
		receiptDelay = cs.add(373135028, maxLines)
		returnFlag   = cs.add(717419739, maxLines)
		instruction  = cs.add(1371272478, maxLines)
		mode         = cs.add(675466456, maxLines)
		comment      = cs.add(1095462486, 2*maxLines)
	)
	for row := first; row < end; row++ {
		cs.startRow()
		key := w.scale.orderKey(row)
		ordered, lines := s.drawOrder()
		for number := int64(1); number <= lines; number++ {
			l := s.drawLine(w.scale, ordered)
			received := l.shipped + receiptDelay.between(1, 30)
			flag := "N"
			if received <= currentDay {
				flag = returnFlag.pick(w.lists.ReturnFlags)
			}
			w.integer(key)
			w.integer(l.part)
			w.integer(w.scale.supplierOf(l.part, supplier.between(0, suppliersPerPart-1)))
			w.integer(number)
			w.integer(l.quantity)
			w.hundredths(l.price)
			w.hundredths(l.discount)
			w.hundredths(l.tax)
			w.text(flag)
			w.text(l.status())
			w.date(l.shipped)
			w.date(ordered + commitDelay.between(30, 90))
			w.date(received)
			w.text(instruction.pick(w.lists.Instructions))
			w.text(mode.pick(w.lists.ShipModes))
			w.comment(comment, 10, 43)
			w.endRow()
		}
	}
}

func (w *rowWriter) orderKeys(first, end int64) {
	for row := first; row < end; row++ {
		w.integer(w.scale.orderKey(row))
		w.endRow()
	}
}
