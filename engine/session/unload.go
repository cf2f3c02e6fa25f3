package session

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func (st *statement) unload(u *planner.Unload) (*Result, error) {
	options, err := unloadOptions(u.Outfile)
	if err != nil {
		return nil, err
	}
	path, err := st.path(u.Path)
	if err = cmp.Or(err, st.confine(filepath.Dir(path)), st.lockForReading(u.Query)); err != nil {
		return nil, err
	}
	p, err := st.optimize(u.Query)
	if err != nil {
		return nil, err
	}
	file, err := loader.NewUnloader(path, p.plan.Output, options)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	leave, err := st.admit(p)
	if err != nil {
		return nil, err
	}
	defer leave()
	result := &Result{warnings: u.Query.Warnings}
	if _, err := st.drain(p, false, func(b *vector.Batch) error {
		result.affected += int64(b.Rows)
		return file.Add(b)
	}); err != nil {
		return nil, err
	}
	return result, file.Finish()
}

func unloadOptions(clause *sqltext.Outfile) (options loader.UnloadOptions, err error) {
	if layout := clause.Layout; layout.Given || layout.Charset != "" && !strings.HasPrefix(layout.Charset, "utf8") {
		options.Exact, options.QuoteAll = new(exactOptions(layout)), layout.QuoteAll
	}
	for _, option := range clause.Options {
		on, err := loader.ParseFlag(option.Name, option.Value)
		switch option.Name {
		case "header":
			options.Header = loader.ChoiceOf(on)
		case "overwrite":
			options.Overwrite = on
		case "spreadsheet":
			options.Spreadsheet = on
		default:
			err = sqlerr.New(sqlerr.BadArgument, "'%s' is not one of the options: header, overwrite, spreadsheet", option.Name)
		}
		if err != nil {
			return options, err
		}
	}
	return options, nil
}
