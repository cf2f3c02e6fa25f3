package loader

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"strings"
	"unicode"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// maxNameLength is the most characters of a header's field that name a column.
const maxNameLength = 60

// Columns reads the files to their end, and returns columns that hold every value exactly.
// No guess from a sample can therefore be overturned by a late row.
func (f *Files) Columns(ctx context.Context) ([]catalog.Column, error) {
	var columns []catalog.Column
	for _, one := range f.files {
		for i, name := range columnNames(one.layout.names()) {
			if at := findColumn(columns, name); at < 0 || one == f.files[0] {
				columns = append(columns, catalog.Column{Name: name})
			}
			if p, ok := one.layout.(*parquetLayout); ok {
				c := &columns[findColumn(columns, name)]
				c.Type = wider(c.Type, p.columns[i].Type)
			}
		}
	}
	if len(columns) == 0 {
		return nil, sqlerr.New(sqlerr.BadArgument, "%s is empty, so its columns cannot be told", f.files[0].name)
	}
	profiles, err := f.survey(ctx, columns, true)
	if err != nil {
		return nil, err
	}
	var seen evidence
	for i := range profiles {
		if profiles[i].isTyped() {
			seen.merge(profiles[i].evidence)
		}
	}
	if err := f.settle(seen); err != nil {
		return nil, err
	}
	for i := range columns {
		if profiles[i].values > 0 || columns[i].Type.Kind == types.Null {
			columns[i].Type = wider(columns[i].Type, profiles[i].chooseType(f.spelling))
		}
	}
	return columns, nil
}

func wider(a, b types.Type) types.Type {
	common, err := expr.CommonType(a, b)
	if err != nil {
		return types.Of(types.Text)
	}
	return common
}

// columnNames makes a distinct, usable name of each field of a header.
func columnNames(fields []string) []string {
	names, taken := make([]string, len(fields)), map[string]bool{}
	for i, field := range fields {
		words := strings.FieldsFunc(strings.ToValidUTF8(field, "?"), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
		runes := []rune(strings.Join(words, " "))
		stem := cmp.Or(string(runes[:min(len(runes), maxNameLength)]), fmt.Sprintf("column%d", i+1))
		names[i] = stem
		for n := 2; taken[catalog.Fold(names[i])]; n++ {
			names[i] = fmt.Sprintf("%s_%d", stem, n)
		}
		taken[catalog.Fold(names[i])] = true
	}
	return names
}

// settle decides the spelling from the options and the evidence.
func (f *Files) settle(seen evidence) error {
	s := spelling{decimalMark: byteOption(f.options.DecimalMark, 0), dateOrder: f.options.DateOrder, null: f.options.Null}
	text, _ := f.files[0].layout.(*textLayout)
	var err error
	switch {
	case s.decimalMark != 0:
	case seen.comma > seen.point:
		s.decimalMark = ','
	case seen.point > 0 || seen.number == "" || text == nil:
		s.decimalMark, f.guess = '.', ""
	case text.commaIsDecimal:
		err = ambiguousNumber([]byte(seen.number))
	default:
		if s.decimalMark = '.'; strings.Contains(seen.number, ",") {
			f.guess = fmt.Sprintf("the comma in %s is read as a separator of thousands; --decimal-mark , reads it otherwise", seen.number)
		}
	}
	switch {
	case s.dateOrder != "":
	case seen.dayFirst > seen.monthFirst:
		s.dateOrder = "dmy"
	case seen.monthFirst > 0:
		s.dateOrder = "mdy"
	case seen.date != "":
		err = ambiguousDate([]byte(seen.date))
	}
	if f.spelling = s; err != nil {
		return CannotRead(f.files[0].name, err)
	}
	return nil
}

// learnSpelling settles the spelling for columns whose types are given. It reads beyond the
// samples only if they leave it open.
func (f *Files) learnSpelling(ctx context.Context, columns []catalog.Column) (err error) {
	for _, whole := range []bool{false, true} {
		profiles, surveyErr := f.survey(ctx, columns, whole)
		if surveyErr != nil {
			return surveyErr
		}
		var seen evidence
		for i, c := range columns {
			if e := profiles[i].evidence; c.Type.IsNumeric() {
				seen.merge(evidence{point: e.point, comma: e.comma, number: e.number})
			} else if c.Type.IsTemporal() {
				seen.merge(evidence{dayFirst: e.dayFirst, monthFirst: e.monthFirst, date: e.date})
			}
		}
		// Where a comma may be the mark, 1.000 may be a thousand, so a sample without evidence will not do.
		text, _ := f.files[0].layout.(*textLayout)
		if err = f.settle(seen); err == nil && (text == nil || !text.commaIsDecimal || seen.point+seen.comma > 0) {
			return nil
		}
	}
	return err
}

// survey profiles the columns that are not known to be text, in the samples or in the whole files.
func (f *Files) survey(ctx context.Context, columns []catalog.Column, whole bool) ([]profile, error) {
	s, err := f.newScan(columns)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if s.progress = nil; !whole {
		v := newSurveyor(s)
		for i, one := range f.files {
			if text, ok := one.layout.(*textLayout); ok {
				v.add(&textPiece{text.sample, text}, s.fields[i])
			}
		}
		return v.profiles, nil
	}
	surveyors := make([]*surveyor, runtime.GOMAXPROCS(0))
	group, ctx := errgroup.WithContext(ctx)
	for i := range surveyors {
		surveyors[i] = newSurveyor(s)
		group.Go(func() error { return surveyors[i].run(ctx) })
	}
	err = group.Wait()
	for _, v := range surveyors[1:] {
		for i := range v.profiles {
			surveyors[0].profiles[i].merge(&v.profiles[i])
		}
	}
	return surveyors[0].profiles, err
}

type surveyor struct {
	scan     *Scan
	profiles []profile
	blocks   blockReader
}

func newSurveyor(s *Scan) *surveyor {
	return &surveyor{scan: s, profiles: make([]profile, len(s.columns))}
}

func (v *surveyor) run(ctx context.Context) error {
	var held *claim
	for {
		var err error
		if held, err = v.scan.claim(ctx, held); held == nil || err != nil {
			return err
		}
		if p, ok := held.piece.(*textPiece); ok {
			v.add(p, held.fields)
		}
	}
}

func (v *surveyor) add(p *textPiece, fields []int) {
	for v.blocks.begin(p); v.blocks.next(); {
		for i, field := range fields {
			if t := v.scan.columns[i].Type; field >= 0 && t.Class() != types.BytesClass && v.blocks.Rows > 0 {
				v.profiles[i].addAll(&v.blocks.Columns[field], p.layout.typed, t.Kind == types.Null, v.scan.options.Null)
			}
		}
	}
}

// addAll may stop once the column proves to be text, if its type is open.
func (p *profile) addAll(f *record.Fields, typed, isOpen bool, null string) {
	for row := 0; row < f.Rows && (!isOpen || !p.isSettled()); row++ {
		if typed {
			p.addTyped(f.At(row), f.Literal(row))
		} else {
			p.add(f.At(row), f.Literal(row), null)
		}
	}
}
