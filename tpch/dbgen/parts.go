package dbgen

import "strings"

const (
	suppliersPerPart = 4
	colorsPerName    = 5
)

// retailPrice returns a part's price in cents.
func retailPrice(part int64) int64 { return 90000 + part/10%20001 + 100*(part%1000) }

func (w *rowWriter) parts(first, end int64) {
	cs := columns{firstRow: first}
	var (
		name         = cs.add(709314158, int64(len(w.lists.Colors)))
		manufacturer = cs.add(1, 1)
		brand        = cs.add(46831694, 1)
		partType     = cs.add(1841581359, 1)
		size         = cs.add(1193163244, 1)
		container    = cs.add(727633698, 1)
		comment      = cs.add(804159733, 2)
	)
	types := w.lists.Types()
	colors := make([]string, len(w.lists.Colors))
	for key := first + 1; key <= end; key++ {
		cs.startRow()
		// The name is the head of a shuffle, which its later swaps do not touch.
		copy(colors, w.lists.Colors)
		for i := range int64(colorsPerName) {
			j := name.between(i, int64(len(colors)-1))
			colors[i], colors[j] = colors[j], colors[i]
		}
		maker := manufacturer.between(1, 5)
		w.integer(key)
		w.text(strings.Join(colors[:colorsPerName], " "))
		w.labelled("Manufacturer#", maker)
		w.labelled("Brand#", 10*maker+brand.between(1, 5))
		w.text(partType.pick(types))
		w.integer(size.between(1, 50))
		w.text(container.pick(w.lists.Containers))
		w.hundredths(retailPrice(key))
		w.comment(comment, 5, 22)
		w.endRow()
	}
}

func (w *rowWriter) partSuppliers(first, end int64) {
	cs := columns{firstRow: first}
	var (
		available = cs.add(1671059989, suppliersPerPart)
		cost      = cs.add(1051288424, suppliersPerPart)
		comment   = cs.add(1961692154, 2*suppliersPerPart)
	)
	for part := first + 1; part <= end; part++ {
		cs.startRow()
		for i := range int64(suppliersPerPart) {
			w.integer(part)
			w.integer(w.scale.supplierOf(part, i))
			w.integer(available.between(1, 9999))
			w.hundredths(cost.between(100, 100000))
			w.comment(comment, 49, maxCommentLen)
			w.endRow()
		}
	}
}
