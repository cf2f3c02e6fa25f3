package shell

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
)

const help = `End a statement with ; or, for one column on each line, with \G. Ctrl-C cancels it.

\d [TABLE]     list the tables, or describe one
\l             list the databases
\i FILE        run a file of statements
\format NAME   table, csv, tsv, json or vertical
\timing        show or hide times
\?             this help
\q             leave, as does Ctrl-D`

// maxIncluded is how deep \i may nest.
const maxIncluded = 16

func (s *Shell) command(ctx context.Context, line string) error {
	name, argument, _ := strings.Cut(strings.TrimSuffix(line, ";"), " ")
	switch argument = strings.TrimSpace(argument); {
	case name == `\q`:
		return errQuit
	case name == `\?`, name == `\h`:
		s.notice("%s", help)
	case name == `\timing`:
		s.timing = argument == "on" || argument != "off" && !s.timing
	case name == `\format` && slices.Contains(Formats(), argument):
		s.format = argument
	case name == `\l`:
		return s.run(ctx, "SHOW DATABASES", s.format)
	case name == `\d` && argument == "":
		return s.run(ctx, "SHOW FULL TABLES", s.format)
	case name == `\d`:
		return s.run(ctx, "DESCRIBE "+argument, s.format)
	case name == `\i` && argument != "":
		return s.include(ctx, argument)
	default:
		return fmt.Errorf(`%s is not a command; \? lists them`, Printable(line))
	}
	return nil
}

func (s *Shell) include(ctx context.Context, path string) error {
	if s.included == maxIncluded {
		return fmt.Errorf(`\i nests more than %d deep`, maxIncluded)
	}
	s.included++
	defer func() { s.included-- }()
	return s.RunFile(ctx, path)
}

// RunFile is RunScript for a file.
func (s *Shell) RunFile(ctx context.Context, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return cmp.Or(s.RunScript(ctx, f), f.Close())
}
