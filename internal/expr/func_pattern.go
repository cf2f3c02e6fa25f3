package expr

import (
	"regexp"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func patternFunctions() []function {
	two := takes(aString, aString)
	return []function{
		{names: "like", usage: "s LIKE pattern [ESCAPE c]", takes: two.optional(aString), returns: types.Of(types.Bool), kernel: likeKernel,
			doc: "Whether s matches: % is any text and _ any character. A backslash escapes. ILIKE ignores case."},
		{names: "regexp_like regexp_matches", usage: "s, regexp [, flags]", takes: two.optional(aString), returns: types.Of(types.Bool), traits: fails,
			doc: "Whether s holds a match, in RE2's syntax. Also s REGEXP regexp. The flags are i, c, m and n.",
			kernel: regexpKernel(2, func(re func(*call) *regexp.Regexp) kernelMaker {
				return boolRows(func(c *call) bool { return re(c).Match(c.textArg(0)) })
			})},
		{names: "regexp_instr", usage: "s, regexp [, start [, occurrence]]", doc: "The position of a match, or 0.",
			takes: two.optional(anInteger, anInteger), returns: types.Of(types.BigInt), traits: fails,
			kernel: regexpKernel(4, func(re func(*call) *regexp.Regexp) kernelMaker {
				return intRows(func(c *call) int64 {
					if found := c.nthMatch(re(c)); found != nil {
						return 1 + c.characters(c.textArg(0)[:found[0]])
					}
					return 0
				})
			})},
		regexpText("regexp_substr", "s, regexp [, start [, occurrence [, flags]]]", "The text of a match, or NULL.",
			two.optional(anInteger, anInteger, aString), 4, matchedText),
		regexpText("regexp_extract", "s, regexp [, group]", "The text of a group of the first match, or an empty string.",
			two.optional(anInteger), 3, matchedGroup),
		regexpText("regexp_replace", "s, regexp, new [, start [, occurrence [, flags]]]",
			"s with every match replaced, or one. In new, $1 stands for the first group.",
			takes(aString, aString, aString).optional(anInteger, anInteger, aString), 5, replaceMatches),
	}
}

// regexpKernel gives a kernel the expression of its row: argument 1, with any flags at flagsAt.
func regexpKernel(flagsAt int, use func(re func(*call) *regexp.Regexp) kernelMaker) kernelMaker {
	return func(e *Expr) kernel {
		var patterns lastCompiled[*regexp.Regexp]
		return use(func(c *call) *regexp.Regexp {
			var flags []byte
			if flagsAt < len(c.args) {
				flags = c.textArg(flagsAt)
			}
			return patterns.get(c.textArg(1), flags, func() *regexp.Regexp { return c.compileRegexp(c.textArg(1), flags) })
		})(e)
	}
}

func regexpText(name, usage, doc string, s signature, flagsAt int, f func(*call, *regexp.Regexp, []byte) []byte) function {
	return function{
		names: name, usage: usage, doc: doc, takes: s, resolve: resolveText, traits: fails | makesNulls,
		kernel: regexpKernel(flagsAt, func(re func(*call) *regexp.Regexp) kernelMaker {
			return textRows(func(c *call, dst []byte) []byte { return f(c, re(c), dst) })
		}),
	}
}

// compileRegexp fails the call on a bad pattern, and then returns one to stand in.
func (c *call) compileRegexp(pattern, flags []byte) *regexp.Regexp {
	prefix := ""
	for _, flag := range flags {
		option, known := map[byte]string{'i': "(?i)", 'c': "(?-i)", 'm': "(?m)", 'n': "(?s)", 'u': ""}[flag]
		if prefix += option; !known {
			c.fail(sqlerr.BadArgument, "%s has no flag %q", c.name(), flag)
		}
	}
	re, err := regexp.Compile(prefix + string(pattern))
	if err != nil {
		c.fail(sqlerr.BadRegexp, "%v", err)
	}
	if c.err != nil {
		return regexp.MustCompile("")
	}
	return re
}

// nthMatch returns the offsets of the match that arguments 2 and 3 choose, or nil.
func (c *call) nthMatch(re *regexp.Regexp) []int {
	s, n := c.textArg(0), int(max(c.intArgOr(3, 1), 1))
	from := c.offset(s, c.intArgOr(2, 1)-1)
	if found := re.FindAllIndex(s[from:], n); len(found) == n {
		return []int{from + found[n-1][0], from + found[n-1][1]}
	}
	return nil
}

func matchedText(c *call, re *regexp.Regexp, dst []byte) []byte {
	if found := c.nthMatch(re); found != nil {
		return append(dst, c.textArg(0)[found[0]:found[1]]...)
	}
	c.null()
	return dst
}

func matchedGroup(c *call, re *regexp.Regexp, dst []byte) []byte {
	group := c.intArgOr(2, 0)
	if group < 0 || group > int64(re.NumSubexp()) {
		c.fail(sqlerr.BadArgument, "the regular expression has no group %d", group)
	} else if found := re.FindSubmatch(c.textArg(0)); found != nil {
		return append(dst, found[group]...)
	}
	return dst
}

func replaceMatches(c *call, re *regexp.Regexp, dst []byte) []byte {
	start, only := c.intArgOr(3, 1), c.intArgOr(4, 0)
	s, done, size := c.after(c.textArg(0), start-1), 0, len(dst)
	dst = append(dst, c.first(c.textArg(0), start-1)...)
	for i, found := range re.FindAllSubmatchIndex(s, -1) {
		if (only <= 0 || only == int64(i+1)) && c.roomFor(1, len(dst)-size) {
			dst, done = expandGroups(append(dst, s[done:found[0]]...), c.textArg(2), s, found), found[1]
		}
	}
	return append(dst, s[done:]...)
}

// expandGroups appends a template in which $n or \n is the nth group, and a backslash escapes.
func expandGroups(dst, template, s []byte, groups []int) []byte {
	for i := 0; i < len(template); i++ {
		b := template[i]
		if i+1 < len(template) && (b == '$' || b == '\\') {
			if n := 2 * int(template[i+1]-'0'); n < min(len(groups), 20) {
				dst = append(dst, s[max(groups[n], 0):max(groups[n+1], 0)]...)
				i++
				continue
			}
			if b == '\\' {
				i++
			}
		}
		dst = append(dst, template[i])
	}
	return dst
}
