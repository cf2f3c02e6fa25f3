package dbgen

// The words and weights in this file are those of the TPC-H specification, by
// the Transaction Processing Performance Council. Their order decides which
// word a draw yields, and "whithout" is the reference's own spelling.

// Nation is a row of the nation table; its key is its place in Lists.Nations.
type Nation struct {
	Name   string
	Region int
}

// Lists holds the values from which columns and query parameters are drawn.
type Lists struct {
	Nations                                                                                 []Nation
	Regions, Colors, Segments, Priorities, ShipModes, Instructions, ReturnFlags, Containers []string
	// A part's type is a grade, a finish and a metal.
	Grades, Finishes, Metals []string
}

// NewLists returns the specification's lists.
func NewLists() *Lists {
	return &Lists{
		Nations: []Nation{
			{"ALGERIA", 0}, {"ARGENTINA", 1}, {"BRAZIL", 1}, {"CANADA", 1}, {"EGYPT", 4},
			{"ETHIOPIA", 0}, {"FRANCE", 3}, {"GERMANY", 3}, {"INDIA", 2}, {"INDONESIA", 2},
			{"IRAN", 4}, {"IRAQ", 4}, {"JAPAN", 2}, {"JORDAN", 4}, {"KENYA", 0},
			{"MOROCCO", 0}, {"MOZAMBIQUE", 0}, {"PERU", 1}, {"CHINA", 2}, {"ROMANIA", 3},
			{"SAUDI ARABIA", 4}, {"VIETNAM", 2}, {"RUSSIA", 3}, {"UNITED KINGDOM", 3}, {"UNITED STATES", 1},
		},
		Regions: []string{"AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"},
		Colors: []string{
			"almond", "antique", "aquamarine", "azure", "beige", "bisque", "black", "blanched",
			"blue", "blush", "brown", "burlywood", "burnished", "chartreuse", "chiffon",
			"chocolate", "coral", "cornflower", "cornsilk", "cream", "cyan", "dark", "deep",
			"dim", "dodger", "drab", "firebrick", "floral", "forest", "frosted", "gainsboro",
			"ghost", "goldenrod", "green", "grey", "honeydew", "hot", "indian", "ivory",
			"khaki", "lace", "lavender", "lawn", "lemon", "light", "lime", "linen", "magenta",
			"maroon", "medium", "metallic", "midnight", "mint", "misty", "moccasin", "navajo",
			"navy", "olive", "orange", "orchid", "pale", "papaya", "peach", "peru", "pink",
			"plum", "powder", "puff", "purple", "red", "rose", "rosy", "royal", "saddle",
			"salmon", "sandy", "seashell", "sienna", "sky", "slate", "smoke", "snow", "spring",
			"steel", "tan", "thistle", "tomato", "turquoise", "violet", "wheat", "white",
			"yellow",
		},
		Segments:     []string{"AUTOMOBILE", "BUILDING", "FURNITURE", "HOUSEHOLD", "MACHINERY"},
		Priorities:   []string{"1-URGENT", "2-HIGH", "3-MEDIUM", "4-NOT SPECIFIED", "5-LOW"},
		ShipModes:    []string{"REG AIR", "AIR", "RAIL", "TRUCK", "MAIL", "FOB", "SHIP"},
		Instructions: []string{"DELIVER IN PERSON", "COLLECT COD", "TAKE BACK RETURN", "NONE"},
		ReturnFlags:  []string{"R", "A"},
		Containers: Combine(
			[]string{"SM", "LG", "MED", "JUMBO", "WRAP"},
			[]string{"CASE", "BOX", "BAG", "JAR", "PACK", "PKG", "CAN", "DRUM"}),
		Grades:   []string{"STANDARD", "SMALL", "MEDIUM", "LARGE", "ECONOMY", "PROMO"},
		Finishes: []string{"ANODIZED", "BURNISHED", "PLATED", "POLISHED", "BRUSHED"},
		Metals:   []string{"TIN", "NICKEL", "BRASS", "STEEL", "COPPER"},
	}
}

// Types returns every part type.
func (l *Lists) Types() []string { return Combine(Combine(l.Grades, l.Finishes), l.Metals) }

// Combine returns each of firsts followed by a space and each of seconds.
func Combine(firsts, seconds []string) []string {
	var all []string
	for _, first := range firsts {
		for _, second := range seconds {
			all = append(all, first+" "+second)
		}
	}
	return all
}

// weighted is a run of choices that each have the same weight.
type weighted struct {
	weight  int
	choices []string
}

func nouns() []weighted {
	return []weighted{
		{40, []string{"packages", "requests", "accounts", "deposits"}},
		{20, []string{"foxes", "ideas", "theodolites", "pinto beans", "instructions"}},
		{10, []string{"dependencies", "excuses", "platelets", "asymptotes"}},
		{5, []string{"courts", "dolphins"}},
		{1, []string{
			"multipliers", "sauternes", "warthogs", "frets", "dinos", "attainments", "somas",
			"Tiresias", "patterns", "forges", "braids", "frays", "warhorses", "dugouts",
			"notornis", "epitaphs", "pearls", "tithes", "waters", "orbits", "gifts", "sheaves",
			"depths", "sentiments", "decoys", "realms", "pains", "grouches", "escapades",
			"hockey players",
		}},
	}
}

func verbs() []weighted {
	return []weighted{
		{20, []string{"sleep", "wake", "are", "cajole", "haggle"}},
		{10, []string{"nag", "use", "boost"}},
		{5, []string{"affix", "detect", "integrate"}},
		{1, []string{
			"maintain", "nod", "was", "lose", "sublate", "solve", "thrash", "promise", "engage",
			"hinder", "print", "x-ray", "breach", "eat", "grow", "impress", "mold", "poach",
			"serve", "run", "dazzle", "snooze", "doze", "unwind", "kindle", "play", "hang",
			"believe", "doubt",
		}},
	}
}

func adjectives() []weighted {
	return []weighted{
		{20, []string{"special", "pending", "unusual", "express"}},
		{1, []string{
			"furious", "sly", "careful", "blithe", "quick", "fluffy", "slow", "quiet",
			"ruthless", "thin", "close", "dogged", "daring", "brave", "stealthy", "permanent",
			"enticing", "idle", "busy",
		}},
		{50, []string{"regular"}},
		{40, []string{"final", "ironic"}},
		{30, []string{"even"}},
		{20, []string{"bold"}},
		{10, []string{"silent"}},
	}
}

func adverbs() []weighted {
	return []weighted{
		{1, []string{"sometimes", "always", "never"}},
		{50, []string{"furiously", "slyly", "carefully"}},
		{40, []string{"blithely"}},
		{30, []string{"quickly"}},
		{20, []string{"fluffily"}},
		{1, []string{
			"slowly", "quietly", "ruthlessly", "thinly", "closely", "doggedly", "daringly",
			"bravely", "stealthily", "permanently", "enticingly", "idly", "busily", "regularly",
			"finally", "ironically", "evenly", "boldly", "silently",
		}},
	}
}

func prepositions() []weighted {
	return []weighted{
		{50, []string{"about", "above", "according to", "across", "after"}},
		{40, []string{"against", "along"}},
		{30, []string{"alongside of", "among"}},
		{20, []string{"around"}},
		{10, []string{"at"}},
		{1, []string{
			"atop", "before", "behind", "beneath", "beside", "besides", "between", "beyond",
			"by", "despite", "during", "except", "for", "from", "in place of", "inside",
			"instead of", "into", "near", "of", "on", "outside", "over", "past", "since",
			"through", "throughout", "to", "toward", "under", "until", "up", "upon", "whithout",
			"with", "within",
		}},
	}
}

func auxiliaries() []weighted {
	return []weighted{
		{1, []string{
			"do", "may", "might", "shall", "will", "would", "can", "could", "should",
			"ought to", "must", "will have to", "shall have to", "could have to",
			"should have to", "must have to", "need to", "try to",
		}},
	}
}

func terminators() []weighted {
	return []weighted{
		{50, []string{"."}},
		{1, []string{";", ":", "?", "!", "--"}},
	}
}
